"""The control problem that one population faces, while the crowd is held fixed."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.games.hamiltonians import Hamiltonian
from ergomfg.grids.grid import Block
from ergomfg.scheme.flows import add_transport
from ergomfg.scheme.rates import Jumps
from ergomfg.scheme.terms import Term, Values
from ergomfg.scheme.variables import INCREMENT, State, log_slope


class Slopes(NamedTuple):
    """Derivatives in one variable of the crowd. None stands for 0."""

    cost: Array | None
    passive: Array | None
    hamiltonian: Array | None
    mobility: Array | None


class Model:
    """`cost` and the `passive` jump rates are the sums over the terms, or None for 0."""

    def __init__(self, state: State, p: int) -> None:
        self.state = state
        self.population = p
        self.problem = state.variables.problem.members[p]
        self.values = state.values(p)
        self.costs: dict[Term, Array] = {}
        self.rates: dict[Term, Array] = {}
        for term in state.variables.terms[p]:
            cost = term.cost(self.values)
            if cost is not None:
                self.costs[term] = cost
            rates = term.rates(self.values)
            if rates is not None:
                self.rates[term] = rates
        self.cost = sum_of(self.costs.values())
        self.passive = sum_of(self.rates.values())

    @property
    def variables(self) -> list[str]:
        """Those of the crowd on which it depends."""
        return self.state.variables.used[self.population]

    @property
    def drift(self) -> Array | None:
        """The velocity that agents do not choose, laid out like a flux."""
        rates = sum_of(rates for term, rates in self.rates.items() if term.is_motion)
        if rates is None:
            return None
        return rates / np.array(self.problem.grid.rates)[:, None]

    @property
    def noise(self) -> Array | None:
        """The rates of all jumps that are no part of the velocity, if a term adds to them."""
        added = sum_of(rates for term, rates in self.rates.items() if not term.is_motion)
        if added is None:
            return None
        return Jumps(self.problem.grid, self.problem.viscosity, added).rates(np.zeros_like(added))

    @property
    def has_noise_in_crowd(self) -> bool:
        return any(term.variables and not term.is_motion for term in self.rates)

    def check(self) -> None:
        """Raise InvalidInput if a term makes no sense at this crowd."""
        for term in self.state.variables.terms[self.population]:
            term.check(self.values)

    def hamiltonian_on(self, nodes: slice, values: Values | None = None) -> Hamiltonian:
        H = self.problem.game.hamiltonian
        values = values or self.values
        return H.at({name: values[name][nodes] for name in H.variables})

    def add_terms(self, block: Block, u: Array, hjb: Array) -> None:
        """Add the discount and the terms to a block of the HJB residual."""
        if self.problem.game.discount:
            hjb += self.problem.game.discount * u[block.nodes]
        if self.passive is not None:
            add_transport(block.runs, self.problem.grid.rates, self.passive, u, hjb)
        if self.cost is not None:
            hjb -= self.cost[block.nodes]

    def slope(self, function: Callable[[Values], Any], values: Values, name: str, at: Any) -> Any:
        """That of a function that is `at` at these values, in an average or a log density."""
        if name not in self.state.variables.averages:
            return log_slope(function, values, name, at)
        increment = INCREMENT * self.magnitudes(name)
        return (function({**values, name: values[name] + increment}) - at) / increment

    def magnitudes(self, average: str) -> Array:
        """The size at each unknown against which a change in an average is small."""
        return self.state.magnitudes(average)[self.state.variables.nodes[self.population]]

    def slopes(self, r: Array | None, smoothing: float = 0.0) -> dict[str, Slopes]:
        """For each variable of the crowd. `smoothed` H and the mobility H'(r)/r are taken at r."""

        def control(values: Values) -> Array:
            assert r is not None
            H = self.hamiltonian_on(slice(None), values)
            return np.array([smoothed(H, r, smoothing), H.mobility(r)])

        in_hamiltonian = set(self.variables) & set(self.problem.game.hamiltonian.variables)
        control_here = control(self.values) if in_hamiltonian else None
        slopes = {}
        for name in self.variables:
            slope = partial(self.slope, values=self.values, name=name)
            costs = [slope(t.cost, at=at) for t, at in self.costs.items() if name in t.variables]
            rates = [slope(t.rates, at=at) for t, at in self.rates.items() if name in t.variables]
            hamiltonian = mobility = None
            if name in in_hamiltonian:
                hamiltonian, mobility = slope(control, at=control_here)
            slopes[name] = Slopes(sum_of(costs), sum_of(rates), hamiltonian, mobility)
        return slopes


def smoothed(H: Hamiltonian, r: Array, smoothing: float) -> Array:
    """H at r = √(p² + smoothing²), which has no kink at p = 0, shifted to keep its value there."""
    if not smoothing:
        return H(r)
    ones = np.ones(r.size if H.variables else 1)
    return H(r) - (H(smoothing * ones) - H(0 * ones))


def models_of(state: State) -> list[Model]:
    """That of each population."""
    return [Model(state, p) for p in range(len(state.m))]


def sum_of(parts: Iterable[Array]) -> Array | None:
    """None stands for the empty sum."""
    listed = list(parts)
    return sum(listed[1:], listed[0]) if listed else None
