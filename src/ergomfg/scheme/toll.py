"""A planner's toll: what one more agent at a node costs all the others, at their present speeds.

With u held fixed, an agent of population k bears g = f - H(r) - Σ passive · (u - u beside), and

    toll of population q at node i = Σ over populations k and nodes j of  mᵏⱼ ∂gᵏⱼ/∂m^qᵢ.

g is a local function of the variables, which are densities and averages. So each population has a
*marginal cost* m ∂g/∂v for each variable v, and the transpose of ∂v/∂m^q charges it to q.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.vectors import cone_norms
from ergomfg.games.couplings import Coupling
from ergomfg.games.functions import StateFunction
from ergomfg.games.names import of_crowd
from ergomfg.games.varying import GeneralCoupling, state_function
from ergomfg.scheme.derivatives import scaled_derivative
from ergomfg.scheme.flows import add_transport
from ergomfg.scheme.model import Model, smoothed
from ergomfg.scheme.terms import LOG_M, Values
from ergomfg.scheme.terms.crowd_cost import CrowdCost, TerminalCost

_LEAST_DENSITY = 1e-250  # a complex step in it must not underflow. No toll changes further down
_OWN_SHARE = 0.3  # of those who bear a cost, in the scale of a variable: it bounds the rounding


class Part(NamedTuple):
    """A part of g, or of the passive rates, as a function of the `variables`."""

    variables: tuple[str, ...]
    function: Callable[[Values], Any]


class Burden:
    """g for one population, at a fixed u. r is needed only if H depends on the crowd."""

    def __init__(self, model: Model, u: Array, r: Array | None, smoothing: float = 0.0) -> None:
        self.model = model
        self.u = u
        self.r = r
        game = model.problem.game
        self.values = _floored(model)
        self.variables = list(dict.fromkeys(["m", *model.variables]))
        self._costs = [Part(term.variables, term.cost) for term in model.costs]
        self._rates = [Part(term.variables, term.rates) for term in model.rates]
        if of_crowd(game.hamiltonian.variables):
            assert r is not None
            self._costs.append(
                Part(game.hamiltonian.variables, partial(self._less_H, r, smoothing))
            )

        self._coupling: Coupling | None = None  # one that knows its own derivative
        if type(game.coupling).at_log is not Coupling.at_log:
            self._coupling = model.problem.coupling_on(slice(None))
        elif not isinstance(game.coupling, GeneralCoupling):  # that would be among the terms
            f = state_function(game.coupling)
            f = f or StateFunction(model.problem.coupling_on(slice(None)), ("m",), "coupling")
            self._costs.append(Part(f.variables, CrowdCost(f).cost))

    @classmethod
    def at(cls, model: Model, u: Array) -> Self:
        """With r from u, and H as it is."""
        return cls(model, u, cone_norms(model.problem.transport.slopes(u)))

    def _less_H(self, r: Array, smoothing: float, values: Values) -> Array:
        return -smoothed(self.model.hamiltonian_on(slice(None), values), r, smoothing)

    def __call__(self, values: Values) -> Array:
        """g, less the parts that do not depend on the crowd."""
        g = np.zeros(self.u.size)
        if self._coupling is not None:
            g += self._coupling.at_log(values[LOG_M])[0]
        for part in self._costs:
            g += part.function(values)
        for part in self._rates:
            if of_crowd(part.variables):
                g -= self._transport(part.function(values))
        return g

    def marginal(self, name: str, values: Values) -> Array:
        """m ∂g/∂v, for the variable of that name."""
        total = np.zeros(self.u.size)
        if name == "m" and self._coupling is not None:
            total += self._coupling.at_log(values[LOG_M])[1]
        for part in self._costs:
            if name in part.variables:
                total += self._weighted_derivative(part.function, name, values)
        for part in self._rates:
            if name in part.variables:
                total -= self._transport(self._weighted_derivative(part.function, name, values))
        return total

    def terminal_marginals(self) -> dict[str, Array]:
        """The part of each marginal cost that is due to a terminal cost."""
        return {
            name: self._weighted_derivative(term.cost, name, self.values)
            for term in self.model.costs
            if isinstance(term, TerminalCost)
            for name in of_crowd(term.variables)
        }

    def _weighted_derivative(
        self, function: Callable[[Values], Array | None], name: str, values: Values
    ) -> Array:
        model = self.model
        m = values["m"]
        own_part = m  # how much of the variable they would make up
        if name in model.state.variables.averages:
            own_part = model.magnitudes(name) * (m / model.problem.mean_density)
        scale = np.maximum(abs(values[name]) + _OWN_SHARE * own_part, _LEAST_DENSITY)
        return (m / scale) * scaled_derivative(function, values, name, scale)

    def _transport(self, rates: Array | None) -> Array:
        """Σ rates · (u - u beside)."""
        assert rates is not None
        grid = self.model.problem.grid
        total = np.zeros(self.u.size)
        rates = np.ascontiguousarray(rates)
        grid.map(lambda b: add_transport(b.runs, grid.rates, rates, self.u, total[b.nodes]))
        return total


def _floored(model: Model) -> Values:
    """All that g needs, with densities in which a derivative does not underflow."""
    state = model.state
    p = model.population
    values = {**model.problem.game.places, **model.values, "m": state.m[p]}
    for name in {"m", *model.variables} - state.variables.averages.keys():
        values[name] = np.maximum(values[name], _LEAST_DENSITY)
    values[LOG_M] = np.maximum(values[LOG_M], np.log(_LEAST_DENSITY))
    return values


class TollFields(NamedTuple):
    """One population's toll, at the unknowns and at the nodes of the last time."""

    running: Array
    terminal: Array


class Toll:
    """`charged[p]` is what population p pays. Its last slice holds any terminal toll, over dt."""

    def __init__(self, burdens: Sequence[Burden]) -> None:
        self.burdens = burdens
        self.state = burdens[0].model.state
        self._variables = self.state.variables
        self.marginals = [
            {name: burden.marginal(name, burden.values) for name in burden.variables}
            for burden in burdens
        ]
        self.contributions: dict[tuple[str, str], Array] = {}
        for average, (of, _) in self._variables.averages.items():
            values = self.state.averaged_values(average)
            for density in of_crowd(of.variables):
                self.contributions[average, density] = self.contribution(average, density, values)
        self.charged = self.charges(self.marginals)

    def contribution(self, average: str, density: str, values: Values) -> Array:
        """What one more agent adds to the function under an average, through one density."""
        scale = values[density] + _OWN_SHARE * self._variables.problem.mean_density
        of = self._variables.averages[average].of
        return scaled_derivative(of, values, density, scale) / scale

    def felt(self, average: str, marginals: Sequence[dict[str, Array]]) -> Array:
        """What a rise of the function under an average, at each node, costs everybody."""
        total = np.zeros(self._variables.problem.grid.size)
        for nodes, own in zip(self._variables.nodes, marginals, strict=True):
            if average in own:
                total[nodes] += own[average]
        return self._variables.averages[average].convolution.apply(total, transposed=True)

    def charges(self, marginals: Sequence[dict[str, Array]], to_own: bool = True) -> list[Array]:
        """The tolls for these marginal costs, in which they are linear.

        Unless `to_own`, they leave out what a population's own density costs it at the same node.
        """
        variables = self._variables
        tolls = np.zeros((len(marginals), variables.problem.grid.size))
        for p, own in enumerate(marginals):
            for name, marginal in own.items():
                for q in variables.counted_by(p, name):
                    if to_own or q != p:
                        tolls[q, variables.nodes[p]] += marginal
        felt = {average: self.felt(average, marginals) for average in variables.averages}
        for (average, density), contribution in self.contributions.items():
            tolls[variables.populations_in(density)] += contribution * felt[average]
        return [toll[nodes] for toll, nodes in zip(tolls, variables.nodes, strict=True)]

    def fields(self, p: int) -> TollFields:
        grid = self.burdens[p].model.problem.grid
        if not grid.steps:
            return TollFields(self.charged[p], np.zeros(grid.mesh.size))
        terminal = self.charges([burden.terminal_marginals() for burden in self.burdens])[p]
        return TollFields(self.charged[p] - terminal, grid.dt * terminal[-grid.mesh.size :])
