"""Douglas-Rachford splitting (Lions and Mercier, 1979), on ι_D + Σ φ."""

from collections.abc import Iterator

from ergomfg.compute.vectors import combine
from ergomfg.convex.iterate import Iterate
from ergomfg.convex.problem import Problem
from ergomfg.methods.steps import balanced


def douglas_rachford(
    problem: Problem, start: Iterate, step: float | None = None
) -> Iterator[Iterate]:
    """z ← z + P_D(2x - z) - x, x = prox_{γφ}(z). Converges for all γ > 0.

    From the cold start, the first z is P_D(0). The projection moves 2x - z by γ times a dual
    point, which gives u and λ, and the new z is x moved by the same.
    """
    if step is None:
        yield from balanced(douglas_rachford, problem, start)
        return
    x = start.primal
    z = x + step * start.dual
    while True:
        pull, mass = problem.multipliers(combine(-1, z, 2, x))
        z = combine(-1, problem.adjoint(pull, mass - 1), 1, x)
        previous, x = x, problem.prox(z, step)
        yield Iterate.from_primal(problem, x, previous, pull / -step, (1 - mass) / step)
