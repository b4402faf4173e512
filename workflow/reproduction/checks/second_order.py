"""The solutions of section 5.2, against the equations and each other."""

import math
from collections.abc import Iterator

from ergomfg import Solution
from reproduction.checks import Check, check
from reproduction.checks.equations import residuals
from reproduction.experiments.cases import Case
from reproduction.experiments.measure import errors, largest
from reproduction.experiments.results import Results
from reproduction.experiments.second_order import game

# A limit is this many times the value that a correct run is expected to have. It allows for the
# difference between norms: a rule stops on a mean over the nodes, and an error is the largest.
SLACK = 10
ROUNDING = 1e-10  # accumulated over a run


@check("Each fully converged solution satisfies the discrete equations, in independent code")
def equations(results: Results) -> Iterator[Check]:
    """One check for the whole system, since a method can satisfy a part of it by construction.

    The dual methods take m from the HJB equation, which then holds however wrong m is.
    """
    references = (("reference", *entry) for entry in results.references.items())
    for name, case, solution in [*references, *_distinct(results, "converged")]:
        values = residuals(game(results.config, case), solution)
        worst = largest([values[key] for key in ("hjb", "fokker_planck", "mass")])
        yield f"largest residual, {name}, {case}", worst, SLACK * results.references[case].tol


@check("Run to full convergence, every method finds the same m, u and λ as the reference")
def agreement(results: Results) -> Iterator[Check]:
    for name, case, solution in _distinct(results, "converged"):
        reference = results.references[case]
        yield (
            f"m, u and lambda, {name}, {case}",
            _distance(solution, reference),
            _allowed_error(solution, reference),
        )


@check("Where the paper's rule stops a run, m is as close to the reference as that rule implies")
def stopping_rule(results: Results) -> Iterator[Check]:
    for name, case, solution in _distinct(results, "second_order"):
        reference = results.references[case]
        error = errors(solution, reference)["m_error"]
        yield f"error in m, {name}, {case}", error, _allowed_error(solution, reference)


@check("DR ends at the same point as CP, so the other checks do not repeat CP's for it")
def same_as_cp(results: Results) -> Iterator[Check]:
    for experiment, label in [("second_order", "at the paper's rule"), ("converged", "converged")]:
        if distances := _repeats(results, experiment):
            yield f"distance of DR from CP, {label}", largest(list(distances.values())), ROUNDING


def _allowed_error(solution: Solution, reference: Solution) -> float:
    """A run that gains a factor q at each step stops about tolerance/(1 - q) from its limit.

    It took n steps to gain the tolerance, so 1/(1 - q) is about n/log(1/tolerance).
    """
    tolerance = max(solution.tol, reference.tol)
    slowness = max(solution.iterations / max(-math.log(tolerance), 1), 1)
    return min(SLACK * tolerance * slowness, 0.1) * reference.m.max()


def _distance(solution: Solution, other: Solution) -> float:
    return largest(list(errors(solution, other).values()))


def _repeats(results: Results, experiment: str) -> dict[tuple[str, Case], float]:
    """The runs of DR that have the step and the count of CP's, with their distances from it."""
    names = {source: name for name, source in results.config["methods"].items()}
    if not {"cp", "dr"} <= names.keys():
        return {}
    cp, dr = (results.solutions(experiment, names[source]) for source in ("cp", "dr"))
    return {
        (names["dr"], case): _distance(dr[case], cp[case])
        for case in cp
        if (cp[case].step, cp[case].iterations) == (dr[case].step, dr[case].iterations)
    }


def _distinct(results: Results, experiment: str) -> Iterator[tuple[str, Case, Solution]]:
    """But for DR's repeats of CP, and the runs that the tables show as failing at every step."""
    repeats = _repeats(results, experiment)
    runs = results.second_order.itertuples()
    tabulated = {(run.algorithm, Case(run.epsilon, run.nu)) for run in runs}
    for name in results.config["methods"]:
        for case, solution in results.solutions(experiment, name).items():
            if (name, case) in tabulated and (name, case) not in repeats:
                yield name, case, solution
