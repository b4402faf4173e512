"""Section 5.1: the first-order game."""

import numpy as np

from reproduction.claims import Finding, claim, graded
from reproduction.claims.evidence import with_published
from reproduction.experiments import published
from reproduction.experiments.results import Results, rows_at
from reproduction.jobs.errors import Untestable
from reproduction.present.wording import percent, tally

CURVATURE_TOLERANCE = 1e-5  # relative; the error of a sampled finite-difference Hessian
RELATIVE_COUNT_DIFFERENCE = 0.05


@claim(
    "The local constants L and μ bound the curvature",
    "section 5.1",
    "We measure the extreme eigenvalues of the Hessian over the ball, by finite differences. "
    "Reproduced if they lie between the printed μ and L, and otherwise not.",
    experiments=["first_order"],
)
def local_constants(results: Results) -> Finding:
    rows = results.table("results/misprints/constants.csv")
    excess = {
        kind: (
            (rows.measured_lipschitz / rows[f"{kind}_lipschitz"] - 1).max(skipna=False),
            (1 - rows.measured_convexity / rows[f"{kind}_convexity"]).max(skipna=False),
        )
        for kind in ("printed", "corrected")
    }
    bounded = [np.max(pair) <= CURVATURE_TOLERANCE for pair in excess.values()]
    above, below = (percent(max(value, 0), 1) for value in excess["printed"])
    return Finding(
        graded(bounded[0]),
        f"The curvature is up to {above} above the printed L and {below} below the printed μ. "
        f"The corrected constants {'bound it' if bounded[1] else 'do not bound it'}.",
        [
            {"Radius": row["radius"]}
            | {
                f"{symbol} {kind}": row[f"{kind}_{name}"]
                for symbol, name in [("L", "lipschitz"), ("μ", "convexity")]
                for kind in ("printed", "corrected", "measured")
            }
            for row in rows.to_dict("records")
        ],
    )


@claim(
    "The steps of Table 1 follow from those constants",
    "section 5.1, Table 1",
    "The text gives DFB0 the step 2/(L + μ) and DFB1 the step 1.99/L. Reproduced if these, with "
    "the printed constants, are the table's steps to its four decimals. With a difference if each "
    "step in the table is one of the two, but not always the one that the text gives.",
    experiments=["first_order"],
)
def table1_steps(results: Results) -> Finding:
    evidence = []
    for row in results.table("results/misprints/constants.csv").itertuples():
        steps = {"dfb0": round(row.optimal_step, 4), "dfb1": round(row.table_step, 4)}
        for source, step in steps.items():
            if paper := published.entry(source, radius=row.radius):
                evidence.append(
                    {"Radius": row.radius, "Method": source.upper(), "Table 1": paper["step"]}
                    | {"2/(L + μ)": steps["dfb0"], "1.99/L": steps["dfb1"]}
                    | {"As in the text": step == paper["step"]}
                )
    rows = with_published(evidence)
    is_factor = rows["Table 1"] == rows["1.99/L"]
    return Finding(
        graded(
            rows["As in the text"].all(), (is_factor | (rows["Table 1"] == rows["2/(L + μ)"])).all()
        ),
        f"The text's formulas give {tally(rows['As in the text'], 'steps')} in the table, and "
        f"1.99/L gives {tally(is_factor, 'steps')}.",
        evidence,
    )


@claim(
    "The iteration counts of Table 1",
    "section 5.1, Table 1",
    "The paper's start is random. Reproduced if each published count is within the range of ours "
    "over the seeds. With a difference if our median is within "
    f"{percent(RELATIVE_COUNT_DIFFERENCE)} of it.",
    experiments=["first_order"],
)
def table1_counts(results: Results) -> Finding:
    evidence = []
    for radius in results.config["first_order"]["radii"]:
        for source in ("dfb0", "dfb1"):
            if paper := published.entry(source, radius=radius):
                counts = results.from_radius(source, radius).iterations
                evidence.append(
                    {"Radius": radius, "Method": source.upper(), "Paper": paper["iterations"]}
                    | {"Our median": counts.median(), "Least": counts.min(), "Most": counts.max()}
                )
    rows = with_published(evidence)
    inside = rows.Paper.between(rows.Least, rows.Most)
    worst = (rows["Our median"] / rows.Paper - 1).abs().max()
    return Finding(
        graded(inside.all(), worst <= RELATIVE_COUNT_DIFFERENCE),
        f"{tally(inside, 'published counts')} are within our range. "
        f"Our medians differ from them by at most {percent(worst, 1)}.",
        evidence,
    )


@claim(
    "The bound is tighter from a closer start",
    "section 5.1, Figure 1",
    "The paper says that the numerical and theoretical rates are closer, without saying in what "
    "measure. We take DFB0's rate at the end of its runs at the optimal step, when the fast "
    "transient has died out. We compare it with the bound's rate by their difference, and by the "
    "ratio of the iterations that each needs to gain a digit. Reproduced if both are smaller from "
    "a closer start. With a difference if one is.",
    experiments=["first_order"],
)
def closer_start(results: Results) -> Finding:
    rows = rows_at(results.table("results/tables/theorem.csv"), run="optimal step").sort_values(
        "radius"
    )
    if len(rows) < 2:
        raise Untestable("It needs two radii.")
    gap, slack = rows.rate - rows.tail_rate, np.log(rows.tail_rate) / np.log(rows.rate)
    holds = [bool((np.diff(measure) > 0).all()) for measure in (gap, slack)]
    return Finding(
        graded(all(holds), any(holds)),
        f"From the closest start the final rate is {rows.tail_rate.iloc[0]:.4f} against the "
        f"bound's {rows.rate.iloc[0]:.4f}, and from the farthest {rows.tail_rate.iloc[-1]:.4f} "
        f"against {rows.rate.iloc[-1]:.4f}. To gain a digit, the bound allows {slack.iloc[0]:.2f} "
        f"and {slack.iloc[-1]:.2f} times the iterations taken.",
        [
            {"Radius": row.radius, "Bound's rate": row.rate, "Final rate": row.tail_rate}
            | {"Difference": difference, "Iterations allowed / taken": ratio}
            for row, difference, ratio in zip(rows.itertuples(), gap, slack, strict=True)
        ],
    )
