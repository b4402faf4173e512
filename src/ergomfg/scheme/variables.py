"""What the terms depend on: the densities and averages, and how these answer a change in log m.

They live on the grid of the whole game, of which each population has the nodes that are not its
exits. A change is one vector δz, with the populations in turn. Densities are differentiated in
their logarithms, which keeps a vacuum in scale.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.games.couplings import TINY
from ergomfg.games.functions import StateFunction
from ergomfg.games.names import of_crowd
from ergomfg.scheme.averages import Convolution, convolution_of
from ergomfg.scheme.sampled import SampledGame
from ergomfg.scheme.terms import LOG_M, Term, Values

INCREMENT = 1e-7  # in a one-sided difference, which is then right to about as much


class Average(NamedTuple):
    """The convolution of a kernel with a function `of` the densities."""

    of: StateFunction
    convolution: Convolution


class Variables:
    """The part that does not change. Each list has an entry for each population."""

    def __init__(self, problem: SampledGame, terms: Sequence[Sequence[Term]]) -> None:
        self.problem = problem
        self.terms = terms
        self.densities = [f"m_{member.game.name}" for member in problem.members]  # their names
        self.nodes = [_nodes_within(problem, member) for member in problem.members]
        self.used: list[list[str]] = []  # the densities and averages that it depends on
        self.places: list[dict[str, Array]] = []  # the coordinates that it depends on
        for member, own_terms in zip(problem.members, terms, strict=True):
            names = list(member.game.hamiltonian.variables)
            for term in own_terms:
                names += term.variables
            self.used.append(of_crowd(dict.fromkeys(names)))
            self.places.append(_places(member, "game", names))
        self.averages = {
            name: Average(average.of, convolution_of(problem.game, name, problem.grid))
            for name, average in problem.game.averages.items()
            if any(name in used for used in self.used)
        }
        averaged = [name for average in self.averages.values() for name in average.of.variables]
        self.shared_places = _places(problem, "average", averaged)

    def is_own_density(self, p: int, name: str) -> bool:
        return name in ("m", self.densities[p])

    def populations_in(self, density: str) -> list[int]:
        """Those that a density of the whole grid counts. There, m is the total."""
        if density in self.densities:
            return [self.densities.index(density)]
        if density in ("m", "m_total"):
            return list(range(len(self.densities)))
        return []  # a population that is taken alone sees no other

    def counted_by(self, p: int, name: str) -> list[int]:
        """The populations that a variable of population p counts at the same node."""
        if name in self.averages:
            return []
        return [p] if name == "m" else self.populations_in(name)

    @cached_property
    def embeddings(self) -> list[Any]:
        """The sparse matrices from δz to each population's part of it, on the whole grid."""
        from scipy.sparse import csr_array

        size = self.problem.grid.size
        counts = [member.grid.size for member in self.problem.members]
        embeddings = []
        for nodes, count, end in zip(self.nodes, counts, np.cumsum(counts), strict=True):
            entries = np.arange(size)[nodes], np.arange(end - count, end)
            embeddings.append(csr_array((np.ones(count), entries), shape=(size, sum(counts))))
        return embeddings


def _nodes_within(whole: SampledGame, member: SampledGame) -> Any:
    """An index of a population's unknowns among those of the whole game."""
    if member is whole:
        return slice(None)
    is_free = np.tile(whole.grid.mesh.pack(member.game.mesh.free), whole.grid.slices)
    return slice(None) if is_free.all() else np.flatnonzero(is_free)


def _places(problem: SampledGame, role: str, names: list[str]) -> dict[str, Array]:
    return problem.game.sampling.places(role, names) if names else {}


def log_slope(function: Callable[[Values], Any], values: Values, density: str, at: Any) -> Any:
    """The derivative of a function that is `at` at these values, in the logarithm of a density."""
    moved = {density: values[density] * np.exp(INCREMENT)}
    if density == "m" and LOG_M in values:  # below the least float, it moves in the place of m
        moved["m"][values["m"] <= TINY] = TINY
        moved[LOG_M] = values[LOG_M] + INCREMENT
    return (function({**values, **moved}) - at) / INCREMENT


class State:
    """The variables at given densities, each worked out when it is first asked for."""

    def __init__(self, variables: Variables, log_m: Sequence[Array], m: Sequence[Array]) -> None:
        self.variables = variables
        self.log_m = log_m
        self.m = m
        self._size = variables.problem.grid.size
        self._shared: dict[str, Array] = {}
        self._magnitudes: dict[str, Array] = {}
        self._derivatives: dict[str, Any] = {}

    def values(self, p: int) -> Values:
        """All that the terms of population p need."""
        variables = self.variables
        values = variables.places[p] | {LOG_M: self.log_m[p]}
        for name in variables.used[p]:
            if variables.is_own_density(p, name):
                values[name] = np.maximum(self.m[p], TINY)
            else:
                values[name] = self._value(name)[variables.nodes[p]]
        return values

    def averaged_values(self, average: str) -> Values:
        """All that the function under an average needs, on the whole grid."""
        densities = of_crowd(self.variables.averages[average].of.variables)
        return self.variables.shared_places | {name: self._value(name) for name in densities}

    def magnitudes(self, average: str) -> Array:
        """On the whole grid. They are not 0 where the terms of the average cancel."""
        if average not in self._magnitudes:
            convolution = self.variables.averages[average].convolution
            sizes = convolution.magnitudes(self._integrand(average), self._value(average))
            self._magnitudes[average] = sizes
        return self._magnitudes[average]

    def own_share(self, p: int, name: str) -> Array | float:
        """How a variable at a node answers population p's own log m there. Averages count as 0."""
        if name == "m_total":
            return self.m[p] / self._value(name)[self.variables.nodes[p]]
        return float(self.variables.is_own_density(p, name))

    def derivative(self, name: str) -> Any:
        """From δz to a variable's change: a sparse matrix, or for an average a LinearOperator."""
        if name not in self._derivatives:
            if name in self.variables.averages:
                self._derivatives[name] = self._average_derivative(name)
            else:
                self._derivatives[name] = self._density_derivative(name)
        return self._derivatives[name]

    def _value(self, name: str) -> Array:
        """On the whole grid, where m is the total."""
        if name in self._shared:
            return self._shared[name]
        variables = self.variables
        if name in variables.averages:
            value = variables.averages[name].convolution(self._integrand(name))
        else:
            value = np.full(self._size, TINY)
            for p in variables.populations_in(name):
                value[variables.nodes[p]] += self.m[p]
        self._shared[name] = value
        return value

    def _integrand(self, average: str) -> Array:
        of = self.variables.averages[average].of
        return np.broadcast_to(of(self.averaged_values(average)), self._size)

    def _density_derivative(self, name: str) -> Any:
        from scipy.sparse import diags_array

        variables = self.variables
        if name in variables.densities:
            return variables.embeddings[variables.densities.index(name)]
        # In the total, each population counts by its share.
        masses = sum(variables.embeddings) @ diags_array(np.concatenate(self.m))
        return (diags_array(1 / self._value(name)) @ masses).tocsr()

    def _average_derivative(self, name: str) -> Any:
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import LinearOperator

        of, convolution = self.variables.averages[name]
        values = self.averaged_values(name)
        at = of(values)
        inner = 0 * self.variables.embeddings[0]
        for density in of_crowd(of.variables):
            inner += diags_array(log_slope(of, values, density, at)) @ self.derivative(density)
        return LinearOperator(
            inner.shape,
            matvec=lambda dz: convolution.apply(inner @ dz),
            rmatvec=lambda field: convolution.apply(field, transposed=True) @ inner,
            dtype=float,
        )
