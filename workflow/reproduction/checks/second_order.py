"""The solutions of section 5.2, against the equations and each other."""

from collections.abc import Iterator

from reproduction.checks import Check, check
from reproduction.checks.equations import limits, residuals
from reproduction.experiments.measure import CONDITION, errors, largest
from reproduction.experiments.results import Results
from reproduction.experiments.second_order import game


@check("Solutions satisfy the discrete system")
def equations(results: Results) -> Iterator[Check]:
    """Not the mean of u or the sign of m: every method builds those in."""
    solved = [(name, results.solutions("converged", name)) for name in results.config["methods"]]
    for name, solutions in [("reference", results.references), *solved]:
        for case, solution in solutions.items():
            values = residuals(game(results.config, case), solution)
            allowed = limits(results.references[case].tol)
            for key in ("hjb", "fokker_planck", "mass"):
                yield f"{key}, {name}, {case}", values[key], allowed[key]


@check("All methods converge to the reference")
def agreement(results: Results) -> Iterator[Check]:
    for name in results.config["methods"]:
        for case, solution in results.solutions("converged", name).items():
            reference = results.references[case]
            distance = largest(list(errors(solution, reference).values()))
            yield f"m, u and lambda, {name}, {case}", distance, CONDITION * reference.tol


@check("No run stops far from the equilibrium")
def stopping_rule(results: Results) -> Iterator[Check]:
    for name in results.config["methods"]:
        for case, solution in results.solutions("second_order", name).items():
            reference = results.references[case]
            limit = min(CONDITION * max(solution.tol, reference.tol), 0.1 * reference.m.max())
            yield f"error in m, {name}, {case}", errors(solution, reference)["m_error"], limit
