"""Questions that the paper raises, but does not test."""

from functools import partial

import pandas as pd

from reproduction import claims
from reproduction.claims import Finding
from reproduction.claims.evidence import error_curves, final_rate
from reproduction.claims.verdicts import observed
from reproduction.experiments.results import Results
from reproduction.experiments.theorem import contractions, dfb1_bounds
from reproduction.jobs.errors import Untestable
from reproduction.present.wording import listed, tally

claim = partial(claims.claim, topic="Beyond the paper's tests")

_four_decimals = "{:.4f}".format


@claim(
    "DFB1 converges linearly in section 5.1",
    "section 5.1, after DFB1",
    "The paper claims only convergence. But from the first iteration on, DFB1 stays in a subspace "
    "on which φ is strongly convex. The file docs/erratum.md proves this, and derives a rate ρ₁ "
    "and a bound. We test them on the runs of Table 1 whose step they cover. It is an observation "
    "if no error exceeds the bound, and each iteration after the first multiplies the error by at "
    "most ρ₁. Otherwise our own statement is not reproduced.",
    paper="convergence, with no rate",
)
def dfb1_linear_rate(results: Results) -> Finding:
    evidence = []
    for bound in dfb1_bounds(results.config).query("in_range").itertuples():
        curves = error_curves(results, "dfb1", bound.radius)
        curves = curves[curves.iteration > 0]
        allowed = bound.first_error * bound.rate ** (curves.iteration - 1)
        rates = contractions(curves)[curves.iteration > 1]
        evidence.append(
            {
                "Radius": bound.radius,
                "Step": bound.step,
                "ρ₁": bound.rate,
                "ρ₁ at the solution": bound.local_rate,
                "Final rate": final_rate(curves),
                "Largest rate of a step": rates.max(skipna=False),
                "Largest error / bound": (curves.error / allowed).max(skipna=False),
            }
        )
    if not evidence:
        raise Untestable("It needs a run of DFB1 at a step that our bound covers.")
    rows = pd.DataFrame(evidence)
    holds = (rows["Largest error / bound"] <= 1) & (rows["Largest rate of a step"] <= rows["ρ₁"])
    proved = listed(map(_four_decimals, rows["ρ₁"]))
    final = listed(map(_four_decimals, rows["Final rate"]))
    return Finding(
        observed(holds.all()),
        f"Our bound holds from {tally(holds, 'radii')} that it covers, from every random start. "
        f"Its rates are {proved}, and the runs end at rates of {final}.",
        evidence,
        f"proved rates of {proved}; the runs end at {final}",
    )
