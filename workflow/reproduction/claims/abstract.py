"""The abstract. Its gain in time is judged with section 5.2."""

from reproduction.claims import Finding, by_majority, claim
from reproduction.claims.evidence import labels
from reproduction.experiments.cases import cases
from reproduction.experiments.methods import PAPER_METHODS
from reproduction.experiments.results import Results
from reproduction.present.wording import tally

SIMILAR_COUNT = 2


@claim(
    "DFB0 and DFB1 need about as many iterations as CP and DR",
    "the abstract",
    f"We read “similar” as within a factor of {SIMILAR_COUNT}, either way. Reproduced if both "
    "methods are that close to both benchmarks in every case of Tables 2–4. With a difference if "
    "that holds in most cases.",
    experiments=["second_order"],
)
def similar_iterations(results: Results) -> Finding:
    evidence, ratios = [], []
    for case in cases(results.config):
        count = {
            key.upper(): results.on_case(key, case).iterations.median() for key in PAPER_METHODS
        }
        ours = [count[dfb] / count[rival] for dfb in ("DFB0", "DFB1") for rival in ("CP", "DR")]
        similar = all(1 / SIMILAR_COUNT <= ratio <= SIMILAR_COUNT for ratio in ours)
        evidence.append(labels(case) | count | {"Similar": similar})
        ratios += ours
    holds = [row["Similar"] for row in evidence]
    return Finding(
        by_majority(holds),
        f"They do in {tally(holds, 'cases')}. They need from {min(ratios):.2f} to "
        f"{max(ratios):.2f} times the iterations of CP and DR.",
        evidence,
    )
