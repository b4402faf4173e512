"""The continuous equations at the nodes. With the velocity v = b - ∇ₚH, they are

    -∂ₜu + ρu - ν Δu - b·∇u + H = f + V + any toll,           ∂ₜm + div(m v - ∇(νm)) = entries.

Walls enter through `Axis.divergence`, and the ends of time through penalties. In a stationary game
without exits, the mean of u stands for λ, and the second equation gains the error in the mass.

The unknowns have the shape (populations, 2, ..., *nodes.shape): u and then y, in their units.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.continuous.collocation.axes import along
from ergomfg.continuous.collocation.kernels import Integral
from ergomfg.continuous.collocation.nodes import Nodes, dot
from ergomfg.continuous.collocation.problem import Problem, Units
from ergomfg.continuous.collocation.statement import Crowd, Function
from ergomfg.continuous.collocation.toll import Burden, Values, tolls
from ergomfg.continuous.traits import is_planned
from ergomfg.games.names import of_crowd

_LEAST_SCALE = 0.3  # of the unit of density, by which a toll varies a density that may be 0


class Terms:
    """One population's terms at the nodes. Those that ignore the crowd are evaluated once."""

    def __init__(self, crowd: Crowd, units: Units, nodes: Nodes) -> None:
        self.crowd = crowd
        self.units = units
        self.nodes = nodes
        self._fixed: dict[int, Any] = {}

    def at(self, f: Function, values: Values) -> Any:
        if id(f) in self._fixed:
            return self._fixed[id(f)]
        result = f(values)
        if not of_crowd(f.variables):
            self._fixed[id(f)] = result
        return result

    def weight_of(self, field: Function) -> float:
        """1, or for a density that is not 0 the factor that gives it the population's mass."""
        if field is not self.crowd.initial_density and field is not self.crowd.final_density:
            return 1.0
        mass = self.nodes.integral(self.at(field, self.nodes.places)).item()
        return self.crowd.game.mass / mass if mass else 1.0

    @cached_property
    def initial(self) -> Any:
        return self._scaled(self.crowd.initial_density)

    @cached_property
    def final(self) -> Any:
        return self._scaled(self.crowd.final_density)

    def _scaled(self, density: Function | None) -> Any:
        if density is None:
            return None
        return self.weight_of(density) * self.at(density, self.nodes.places)


class Agents:
    """One population at a value function u."""

    def __init__(self, terms: Terms, u: Array) -> None:
        self.terms = terms
        self.u = u
        self.gradient = terms.nodes.gradient(u)
        self.curvatures = terms.nodes.divergences(self.gradient)
        self.squared_momentum = dot(self.gradient, self.gradient)

    @cached_property
    def momentum(self) -> Array:
        return np.sqrt(self.squared_momentum)

    def running_cost(self, values: Values) -> Array:
        """f - H + b·∇u + ν Δu: all of HJB that may depend on the crowd."""
        terms = self.terms
        crowd = terms.crowd
        if crowd.hamiltonian.is_quadratic:
            cost = terms.at(crowd.coupling, values) - self.squared_momentum / 2
        else:
            cost = terms.at(crowd.coupling, values) - crowd.hamiltonian.at(values)(self.momentum)
        for viscosity, curvature in zip(crowd.viscosities, self.curvatures, strict=True):
            cost = cost + terms.at(viscosity, values) * curvature
        for drift, slope in zip(crowd.drift, self.gradient, strict=False):
            cost = cost + terms.at(drift, values) * slope
        return cost

    def terminal_cost(self, values: Values) -> Any:
        """It is evaluated at every time, of which the last counts."""
        cost = self.terms.crowd.terminal_cost
        return 0.0 if cost is None else self.terms.at(cost, values)

    def velocity(self, values: Values) -> list[Array]:
        crowd = self.terms.crowd
        mobility: Any = 1.0
        if not crowd.hamiltonian.is_quadratic:
            mobility = crowd.hamiltonian.at(values).mobility(self.momentum)
        velocity = [-mobility * slope for slope in self.gradient]
        for component, drift in zip(velocity, crowd.drift, strict=False):
            component += self.terms.at(drift, values)
        return velocity


class State:
    """All that follows from the unknowns without a derivative in time."""

    def __init__(self, equations: "Equations", x: Array) -> None:
        self.y = x[:, 1]
        self.agents = [
            Agents(terms, terms.units.value * u)
            for terms, u in zip(equations.terms, x[:, 0], strict=True)
        ]
        self.m = [
            equations.density(terms, y) for terms, y in zip(equations.terms, self.y, strict=True)
        ]
        total = sum(self.m[1:], self.m[0])
        self.shared: dict[str, Any] = equations.nodes.places | {"m": total, "m_total": total}
        for terms, m in zip(equations.terms, self.m, strict=True):
            self.shared[f"m_{terms.crowd.game.name}"] = m
        for name, average in equations.game.averages.items():
            integrand = np.broadcast_to(average.of(self.shared), total.shape)
            self.shared[name] = equations.integrals[name](integrand)
        self.values = [self.shared | {"m": m} for m in self.m]
        self._equations = equations

    @cached_property
    def running_tolls(self) -> list[Any]:
        return self._tolls(
            Burden(agents.running_cost, agents.terms.crowd.running_variables, values)
            for agents, values in zip(self.agents, self.values, strict=True)
        )

    @cached_property
    def terminal_tolls(self) -> list[Any]:
        """Like the terminal costs, they are evaluated at every time."""
        return self._tolls(
            Burden(agents.terminal_cost, agents.terms.crowd.terminal_variables, values)
            for agents, values in zip(self.agents, self.values, strict=True)
        )

    def _tolls(self, burdens: Iterable[Burden]) -> list[Any]:
        equations = self._equations
        if not is_planned(equations.game):
            return [0.0] * len(self.m)
        least_scale = 0.0
        if not equations.problem.is_logarithmic:
            least_scale = _LEAST_SCALE * min(units.density for units in equations.problem.units)
        return tolls(equations.game, list(burdens), self.shared, equations.integrals, least_scale)


class Equations:
    def __init__(self, problem: Problem, nodes: Nodes) -> None:
        self.problem = problem
        self.game = problem.statement.game
        self.nodes = nodes
        crowds = problem.statement.crowds
        self.terms = [Terms(*both, nodes) for both in zip(crowds, problem.units, strict=True)]
        self.shape = (len(crowds), 2, *nodes.shape)
        self.integrals = {
            name: Integral(problem.kernels.get(name), nodes) for name in self.game.averages
        }

    def density(self, terms: Terms, y: Array) -> Array:
        if self.problem.is_logarithmic:
            return terms.units.density * np.exp(y)
        return terms.units.density * y

    def unknown(self, terms: Terms, m: Array) -> Array:
        """The inverse of `density`."""
        if self.problem.is_logarithmic:
            return np.log(m / terms.units.density)
        return m / terms.units.density

    def residual(self, x: Array) -> Array:
        """HJB has the unit of a cost, and Fokker-Planck that of ∂ₜy."""
        state = State(self, x)
        residual = np.empty(x.shape)
        for p in range(len(self.terms)):
            residual[p, 0] = self.hamilton_jacobi(state, p)
            residual[p, 1] = self.fokker_planck(state, p)
        if self.problem.statement.has_exits:
            residual *= self.nodes.is_free
        return residual

    def hamilton_jacobi(self, state: State, p: int) -> Array:
        nodes = self.nodes
        terms = self.terms[p]
        agents = state.agents[p]
        values = state.values[p]
        u = agents.u
        residual = -agents.running_cost(values)
        residual -= terms.at(terms.crowd.potential, values) + state.running_tolls[p]
        if self.game.discount:
            residual += self.game.discount * u
        if self.problem.statement.has_constant:
            residual += (terms.units.rate - self.game.discount) * nodes.mean(u)
        if nodes.time is None:
            return residual

        residual += along(nodes.time.backward, u, nodes.time_axis)
        last = nodes.at_time(-1)
        if terms.final is None:
            cost = np.broadcast_to(agents.terminal_cost(values) + state.terminal_tolls[p], u.shape)
            residual[last] -= cost[last] / nodes.time.weights[-1]
        else:  # the last u is free, so this equation gives way. Its mean takes up any lost mass
            miss = state.y[p][last] - self.unknown(terms, terms.final)
            residual[last] = terms.units.rate * nodes.mean(u[last]) - terms.units.cost * miss
        return residual

    def fokker_planck(self, state: State, p: int) -> Array:
        nodes = self.nodes
        terms = self.terms[p]
        y = state.y[p]
        flux, slopes = self.flux(state, p)
        residual = nodes.divergence(flux)
        if self.problem.is_logarithmic:
            residual += dot(flux, slopes)
        if terms.crowd.entries is not None:
            per_unit = state.m[p] if self.problem.is_logarithmic else terms.units.density
            residual -= terms.at(terms.crowd.entries, nodes.places) / per_unit
        if self.problem.statement.has_constant:
            residual += terms.units.rate * np.log(
                nodes.integral(state.m[p]) / terms.crowd.game.mass
            )
        if nodes.time is not None:
            residual += along(nodes.time.forward, y, nodes.time_axis)
            residual[nodes.at_time(0)] -= self.unknown(terms, terms.initial) / nodes.time.weights[0]
        return residual

    def flux(self, state: State, p: int) -> tuple[list[Array], list[Array]]:
        """m v - ∇(νm), over m if y is log m and else over the unit of density. And ∇y."""
        terms = self.terms[p]
        y = state.y[p]
        slopes = self.nodes.gradient(y)
        flux = state.agents[p].velocity(state.values[p])
        for axis in self.nodes.space_axes:
            viscosity = terms.at(terms.crowd.viscosities[axis], state.values[p])
            if np.ndim(viscosity):
                derivative = self.nodes.space[axis].derivative
                flux[axis] -= along(derivative, np.broadcast_to(viscosity, y.shape), axis)
            if not self.problem.is_logarithmic:
                flux[axis] *= y
            flux[axis] -= viscosity * slopes[axis]
        return flux, slopes
