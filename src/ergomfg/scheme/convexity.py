"""Whether a planner's crowd is the best of all, by Arrow's condition.

With u held fixed, the crowd makes Φ(m) = Σ m g(m) stationary, less a term that is linear in m.
If Φ lies nowhere below its tangent at the crowd, then by duality no other crowd costs less.
Without averages Φ is a sum over the nodes, so each node is probed alone.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.scheme.discrete import DiscreteGame
from ergomfg.scheme.terms.term import place_of
from ergomfg.scheme.toll import Burden, Toll

_NEAR = np.array([0.5, 0.9, 1.1, 2])  # times the density at a node, where the curvature shows
_FAR = np.array([1e-3, 0.1, 0.5, 1.5, 4, 16, 100, 1e4])  # times the mean density
_MARGIN = 1e-8  # of the terms of Φ, for their rounding


def fault_of_convexity(problem: DiscreteGame, toll: Toll) -> str | None:
    """A place at which some density lies below the tangent, if one is found."""
    variables = problem.variables
    assert not variables.averages
    here = [burden(burden.values) for burden in toll.burdens]
    for m in _probes(problem, toll.state.m):
        models = problem.models_at([np.log(own) for own in m], m)
        above_tangent = np.zeros(problem.grid.size)
        for p, nodes in enumerate(variables.nodes):
            probed = Burden(models[p], toll.burdens[p].u, toll.burdens[p].r)
            g = probed(probed.values)
            charged = toll.charged[p]
            rise = m[p] * (g - here[p]) - charged * (m[p] - toll.state.m[p])
            size = (m[p] + toll.state.m[p]) * (abs(g) + abs(here[p]) + abs(charged))
            floor = problem.members[p].mean_density * problem.scales[p].cost
            above_tangent[nodes] += rise + _MARGIN * (size + floor)
        if (above_tangent < 0).any():
            return place_of(problem.game, int(np.nanargmin(above_tangent)))
    return None


def _probes(problem: DiscreteGame, m: Sequence[Array]) -> Iterator[list[Array]]:
    """Crowds within the bounds. Each population takes each probe, while the others draw theirs."""
    random = np.random.default_rng(0)
    count = _NEAR.size + _FAR.size
    for leader in range(len(m)):
        for probe in range(count):
            crowd = []
            for p, member in enumerate(problem.members):
                chosen = probe if p == leader else random.integers(count, size=m[p].size)
                crowd.append(_probe(member, m[p], chosen))
            yield crowd


def _probe(member: DiscreteGame, m: Array, chosen: int | np.ndarray) -> Array:
    factor = np.append(_NEAR, _FAR)[chosen]
    density = factor * np.where(chosen < _NEAR.size, m, member.mean_density)
    all_at_one_node = max(member.mean_density * member.grid.mesh.size, m.max())
    return member.bounds_on(slice(None)).confine(np.minimum(density, all_at_one_node))
