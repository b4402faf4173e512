"""The gradients that `forward_backward`, copt and pyproximal need on convex problems.

A count is of the distinct points at which a solver asks for the gradient, until its iterate is
within the accuracy of a tightly solved reference. So a library pays nothing for a repeated call,
nor pyproximal for the values of φ that it needs. copt asks for both together.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import ergomfg
from benchmarks.convex_problems import PROBLEMS, ConvexProblem
from benchmarks.rounds import Rows, Settings
from ergomfg.compute.compiled import Array
from ergomfg.nonlinear.splitting import DEFAULT_RULE

LIBRARIES = ("copt", "pyproximal")
LIMIT = 5000  # of gradients and of iterations

Check = Callable[[Array], None]
Solver = Callable[[ConvexProblem, Check], object]


def _ours(rule: str, problem: ConvexProblem, check: Check) -> None:
    with suppress(ergomfg.NotConverged):
        ergomfg.forward_backward(
            problem.gradient,
            problem.prox,
            problem.start,
            rule=rule,
            tol=0,
            max_iter=LIMIT,
            callback=lambda _, x: check(x),
        )


def _copt(accelerated: bool, problem: ConvexProblem, check: Check) -> None:
    import copt

    copt.minimize_proximal_gradient(
        lambda x: (problem.value(x), problem.gradient(x)),
        problem.start.copy(),
        problem.prox,
        jac=True,
        tol=0,
        max_iter=LIMIT,
        accelerated=accelerated,
        callback=lambda state: check(state["x"]),
    )


def _pyproximal(acceleration: str | None, problem: ConvexProblem, check: Check) -> None:
    from pyproximal import ProxOperator
    from pyproximal.optimization.primal import ProximalGradient

    class Smooth(ProxOperator):
        def __call__(self, x: Array) -> float:
            return problem.value(x)

        def grad(self, x: Array) -> Array:
            return problem.gradient(x)

    class Simple(ProxOperator):
        def __call__(self, x: Array) -> float:
            return 0.0  # only printed

        def prox(self, x: Array, tau: float) -> Array:
            return problem.prox(x, tau)

    smooth = Smooth(hasgrad=True)
    ProximalGradient(
        smooth, Simple(), problem.start, niter=LIMIT, acceleration=acceleration, callback=check
    )


# The libraries' settings are all those of forward-backward splitting that need no step.
SOLVERS: dict[tuple[str, str], Solver] = {
    **{("ergomfg", rule): partial(_ours, rule) for rule in ("fista", "adaptive", "line-search")},
    ("copt", "backtracking"): partial(_copt, False),
    ("copt", "accelerated"): partial(_copt, True),
    ("pyproximal", "backtracking"): partial(_pyproximal, None),
    ("pyproximal", "fista"): partial(_pyproximal, "fista"),
    ("pyproximal", "vandenberghe"): partial(_pyproximal, "vandenberghe"),
}


class _Finished(Exception):
    """Ends another library's loop."""


def gradients_to(accuracy: float, exact: Array, problem: ConvexProblem, solver: Solver) -> float:
    """Infinite if the solver does not get there within the limit."""
    points: set[bytes] = set()
    needed = math.inf

    def gradient(x: Array) -> Array:
        points.add(x.tobytes())
        if len(points) > LIMIT:
            raise _Finished
        return problem.gradient(x)

    def check(x: Array) -> None:
        nonlocal needed
        error = abs(x - exact).max()
        if error <= accuracy:
            needed = len(points)
        if not accuracy < error < math.inf:
            raise _Finished

    with suppress(_Finished), np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        solver(replace(problem, gradient=gradient), check)
    return needed


def splitting(settings: Settings) -> Rows:
    for name, make in PROBLEMS.items():
        for seed in range(settings["repeats"]):
            problem = make(np.random.default_rng(seed))
            exact = ergomfg.forward_backward(
                problem.gradient, problem.prox, problem.start, tol=1e-12
            ).x
            for (library, setting), solver in SOLVERS.items():
                yield {
                    "problem": name,
                    "globally_lipschitz": problem.is_globally_lipschitz,
                    "seed": seed,
                    "library": library,
                    "setting": setting,
                    "gradients": gradients_to(settings["accuracy"], exact, problem, solver),
                }


def _by_seed(runs: pd.DataFrame) -> pd.DataFrame:
    """A column for each of our rules, and for each library at its best on that seed."""
    solver = runs["setting"].where(runs["library"] == "ergomfg", runs["library"])
    keys = ["problem", "globally_lipschitz", "seed", solver.rename("solver")]
    return runs.groupby(keys, sort=False)["gradients"].min().unstack(sort=False)


def medians(runs: pd.DataFrame) -> pd.DataFrame:
    table = _by_seed(runs).groupby(["problem", "globally_lipschitz"], sort=False).median()
    return table.replace(math.inf, math.nan).reset_index()


def targets(runs: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    """A library that does not finish counts as if it had at the limit."""
    table = _by_seed(runs)
    ratios = table[DEFAULT_RULE] / table[list(LIBRARIES)].min(axis=1).clip(upper=LIMIT)
    for problem, worst in ratios.groupby("problem", sort=False).max().items():
        name = f"Gradients of the default rule over the best library's, worst seed: {problem}"
        yield name, "at most", 0.99, worst
