"""The paper's algorithm and formulas, taken exactly as they are printed."""

from functools import partial

import numpy as np

from reproduction import claims
from reproduction.claims import Finding, Verdict, graded
from reproduction.claims.evidence import with_published
from reproduction.experiments import published
from reproduction.experiments.results import Results, rows_at
from reproduction.jobs.errors import Untestable
from reproduction.present.wording import number, percent, tally

claim = partial(claims.claim, topic="Formulas as printed")

CURVATURE_TOLERANCE = 1e-5  # relative; the error of a sampled finite-difference Hessian
FORMULA_TOLERANCE = 1e-6  # the accuracy of the optimisers that the formulas are set against
_AGREES = f"Reproduced if they agree to within {number(FORMULA_TOLERANCE)}."


@claim(
    "The algorithm converges as printed",
    "section 4, the algorithm, and DFB0 and DFB1 in section 5.1",
    "We run DFB1 on the cases of Tables 2–4 exactly as printed, and again with the sign of its "
    "backward step corrected. Reproduced if the printed version meets the stopping rule in every "
    "case. The other verdicts all use the corrected sign.",
    paper="converges in every case",
)
def printed_algorithm(results: Results) -> Finding:
    rows = results.table("results/misprints/backward_sign.csv")
    printed, corrected = (rows_at(rows, sign=sign).finished for sign in ("printed", "corrected"))
    summary = (
        f"As printed, DFB1 converges in {tally(printed, 'cases')}. With one sign corrected and "
        f"nothing else changed, it converges in {corrected.sum()}."
    )
    if corrected.all() and not printed.any():
        summary += " This is a typo: the paper states the problem itself with the right sign."
    return Finding(
        graded(printed.all()),
        summary,
        [
            {"Sign": row.sign, "ε": row.epsilon, "ν": row.nu, "Converges": row.finished}
            | {"Iterations": row.iterations, "Mean of m": row.mass, "Error in m": row.m_error}
            for row in rows.sort_values("sign", ascending=False, kind="stable").itertuples()
        ],
        f"converges in {tally(printed, 'cases')}, and in {corrected.sum()} with the sign corrected",
    )


@claim(
    "The formulas for L and μ bound the curvature",
    "section 5.1, before DFB0",
    "We measure the smallest and the largest curvature over the ball, by finite differences of the "
    "gradient. Reproduced if both lie between the printed μ and the printed L.",
    experiments=["first_order"],
    paper="curvature between μ and L",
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
    corrected = "bound it" if bounded[1] else "still do not bound it"
    above, below = (percent(max(value, 0), 1) for value in excess["printed"])
    return Finding(
        graded(bounded[0]),
        f"The curvature is up to {above} above the printed L, and up to {below} below the printed "
        f"μ. With one factor restored in each, the formulas {corrected}.",
        [
            {"Radius": row["radius"]}
            | {
                f"{symbol} {kind}": row[f"{kind}_{name}"]
                for symbol, name in [("L", "lipschitz"), ("μ", "convexity")]
                for kind in ("printed", "corrected", "measured")
            }
            for row in rows.to_dict("records")
        ],
        f"up to {above} above L, and {below} below μ",
    )


@claim(
    "Table 1 uses the steps that the text gives",
    "section 5.1, last paragraph, and Table 1",
    "The text gives DFB0 the step 2/(L + μ), and DFB1 the step 1.99/L. Reproduced if these, with "
    "the printed L and μ, are the table's steps to its four decimals. Text and table disagree if "
    "the table has one of the two steps where the text gives the other.",
    experiments=["first_order"],
    paper="2/(L + μ) for DFB0 and 1.99/L for DFB1",
    controlled=True,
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
    as_stated, is_factor = rows["As in the text"], rows["Table 1"] == rows["1.99/L"]
    swapped = (is_factor | (rows["Table 1"] == rows["2/(L + μ)"])).all() and not as_stated.all()
    return Finding(
        Verdict.INCONSISTENT if swapped else graded(as_stated.all()),
        f"The formulas of the text give {tally(as_stated, 'steps')} in the table. Our runs use the "
        "table's steps.",
        evidence,
        f"1.99/L gives {tally(is_factor, 'steps')} in the table",
    )


@claim(
    "The formulas for the conjugate and its gradient",
    "section 4, second proposition",
    "The conjugate of the cost at a node is defined as a maximum, and its gradient is the "
    "maximiser. We find both with a general optimiser at random points, and compare them with the "
    f"formulas. {_AGREES}",
    paper="exact",
)
def conjugate_formula(results: Results) -> Finding:
    return _formula(results, "conjugate", "from a numerical maximisation")


@claim(
    "The Lambert formula inverts the coupling",
    "section 5.2, the formula with Lambert's function",
    "We apply the coupling f to densities from 0.001 to 100, apply the formula to the results, and "
    "compare with the densities that we began with. We leave out those at which its exponential "
    f"overflows; the solver uses an equivalent form that does not. {_AGREES}",
    paper="exact",
)
def lambert_formula(results: Results) -> Finding:
    return _formula(results, "lambert", "from the density that it should return")


@claim(
    "The equilibrium can be recovered from the dual solution",
    "section 4, before the algorithm",
    "We compute m and w from the dual solution by the paper's formulas, and compare them with "
    "those of CP, which does not use these formulas. We then solve the paper's linear system for u "
    "and λ from CP's m and w, and compare with the reference. That system needs ν > 0, as the "
    f"paper assumes. {_AGREES}",
    paper="exact",
)
def recovery_formulas(results: Results) -> Finding:
    return _formula(results, "recovery", "from a solution found by another method")


@claim(
    "DFB1's smooth part φ is not strongly convex",
    "section 5.1, before DFB1",
    "Strong convexity means μ > 0: the gradient changes in every direction. The paper names a "
    "direction in which that of φ does not. We move that way, and divide the gradient's change "
    f"by the distance. Reproduced if this curvature is below {number(FORMULA_TOLERANCE)}. Only φ "
    "lacks strong convexity, and not the whole problem: the other part is infinite in that "
    "direction, so the iterates never move along it (verdict 29).",
    paper="curvature 0 in one direction",
)
def no_strong_convexity(results: Results) -> Finding:
    rows = rows_at(results.table("results/misprints/formulas.csv"), formula="flat direction")
    curvature = rows.error.max(skipna=False)
    return Finding(
        graded(curvature <= FORMULA_TOLERANCE),
        f"In the paper's direction, the curvature of φ is {number(curvature, 2)}.",
        [{"Direction": row.setting, "Curvature": row.error} for row in rows.itertuples()],
        f"curvature {number(curvature, 2)} in that direction",
    )


def _formula(results: Results, formula: str, against: str) -> Finding:
    rows = rows_at(results.table("results/misprints/formulas.csv"), formula=formula)
    if rows.empty:
        raise Untestable("No case of this run has a solution to compare the formula with.")
    worst = rows.error.max(skipna=False)
    return Finding(
        graded(worst <= FORMULA_TOLERANCE),
        f"In {len(rows)} comparisons, the result differs {against} by at most {number(worst, 2)}.",
        [
            {"Quantity": row.quantity, "Setting": row.setting, "Difference": row.error}
            for row in rows.itertuples()
        ],
        f"right to within {number(worst, 2)}",
    )
