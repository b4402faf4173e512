"""The solution on one set of nodes, read at any places."""

import math
from functools import cached_property

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.continuous.collocation.axes import Kind, along_each
from ergomfg.continuous.collocation.equations import Equations, State
from ergomfg.continuous.collocation.nodes import lines_of
from ergomfg.continuous.collocation.smoothness import Spectrum
from ergomfg.continuous.collocation.statement import Function, OfDensity
from ergomfg.continuous.collocation.system import LEAST_MERIT, Solved
from ergomfg.continuous.features import POINTS
from ergomfg.continuous.measuring import Values
from ergomfg.continuous.traits import has_given_last_u
from ergomfg.games.names import COORDINATES, of_crowd
from ergomfg.grids.domain import Domain
from ergomfg.grids.mesh import Mesh
from ergomfg.solving.caveats import count_wells

_NOISE = 30  # the least error that is claimed, over the merit: that is a mean, and an estimate
_POINTS_PER_NODE = 4  # at which a function of the crowd alone is sampled: it has no feature of x


class Level:
    def __init__(self, equations: Equations, solved: Solved) -> None:
        self.equations = equations
        self.nodes = equations.nodes
        self.solved = solved
        self.state = State(equations, solved.x)

    def value_function(self, p: int) -> tuple[Array, float]:
        """u at the nodes, and λ or NaN."""
        nodes = self.nodes
        terms = self.equations.terms[p]
        u = self.state.agents[p].u
        discount = self.equations.game.discount
        if self.equations.problem.statement.has_constant:
            mean = nodes.mean(u).item()
            constant = terms.units.rate * mean
            if discount:
                return u - mean + constant / discount, math.nan
            return u - mean, constant
        if terms.final is not None:  # the last u is a multiplier, with mean 0 over the crowd
            times = nodes.places["t"]
            offset = nodes.integral(u[-1] * terms.final).item() / terms.crowd.game.mass
            u = u - offset * np.exp(discount * (times - times[-1]))
        return u, math.nan

    def values_at(self, places: list[Array]) -> Values:
        """m, u and any λ on the product of some places. Those in time include both ends."""
        matrices = self.nodes.interpolations(places)
        lines = lines_of(self.equations.problem.statement.spans, places)
        values: Values = {}
        for p, terms in enumerate(self.equations.terms):
            crowd = terms.crowd
            u, constant = self.value_function(p)
            u, y = along_each(matrices, np.array([u, self.state.y[p]]))
            m = self.equations.density(terms, y)
            for time, density in ((0, crowd.initial_density), (-1, crowd.final_density)):
                if density is not None:
                    m[time] = terms.scale_of(density) * density(lines)
            if crowd.terminal_cost and has_given_last_u(self.equations.game, crowd.game):
                u[-1] = crowd.terminal_cost(lines)
            values[crowd.game.name, "m"] = m
            values[crowd.game.name, "u"] = u
            if math.isfinite(constant):
                values[crowd.game.name, "ergodic_constant"] = np.array(constant)
        return values

    @cached_property
    def scale(self) -> float:
        """The most by which an error of 1 in the unknowns moves m, u or λ."""
        discount = self.equations.game.discount
        sizes = [m.max() for m in self.state.m]
        for units in self.equations.problem.units:
            sizes.append(units.value)
            if self.equations.problem.statement.has_constant:
                sizes.append(units.cost / (discount or 1.0))
        return float(max(sizes))

    @cached_property
    def noise(self) -> float:
        """The least error that is claimed, given how well the equations are solved."""
        merit = math.sqrt(np.mean(self.solved.residual**2))
        return self.scale * max(_NOISE * merit, LEAST_MERIT)

    def has_wells(self, depth: float) -> bool:
        """Whether a stationary crowd has two peaks, between which log m falls by `depth`."""
        if not self.equations.problem.statement.has_constant:
            return False
        shape = np.fmax(self.nodes.shape, 2).astype(int)
        rules = ["periodic" if axis.is_periodic else "walls" for axis in self.nodes.axes]
        for y in self.state.y:
            if np.ptp(y) > depth:
                mesh = Mesh(shape, Domain(boundary=rules))
                if count_wells(np.broadcast_to(y, shape).ravel(), mesh, depth) > 1:
                    return True
        return False

    def unresolved(self, of_place_only: bool) -> float:
        """The most that a function of the crowd holds, at this solution, which the nodes miss."""
        state = self.state
        checks = [(own.of, state.shared) for own in self.equations.game.averages.values()]
        for terms, agents, values in zip(
            self.equations.terms, state.agents, state.values, strict=True
        ):
            for f in terms.crowd.functions:
                if "p" not in f.variables:
                    checks.append((f, values))
                elif not terms.crowd.hamiltonian.is_quadratic:
                    checks.append((f, values | {"p": agents.gradient}))
        errors = [0.0]
        for f, values in checks:
            has_place = any(name in COORDINATES for name in f.variables)
            is_data = all(name in COORDINATES for name in f.variables)
            if not is_data and not isinstance(f, OfDensity) and (has_place or not of_place_only):
                errors.append(self._spectrum(f, values, has_place).error_at(self.nodes.shape))
        return float(np.max(errors))

    def _spectrum(self, f: Function, values: dict[str, Array], has_place: bool) -> Spectrum:
        spans = self.equations.problem.statement.spans

        def sample(places: list[Array]) -> Array:
            matrices = self.nodes.interpolations(places)
            state = lines_of(spans, places)
            for name in of_crowd(f.variables):
                nodal = np.broadcast_to(values[name], self.nodes.shape)
                if self.equations.problem.is_logarithmic and name not in self.equations.integrals:
                    state[name] = np.exp(along_each(matrices, np.log(nodal)))
                else:
                    state[name] = along_each(matrices, nodal)
            if "p" in f.variables:
                state["p"] = np.linalg.norm(along_each(matrices, np.array(values["p"])), axis=0)
            return f(state)

        points = POINTS if has_place else _POINTS_PER_NODE * max(self.nodes.shape)
        names = [span.name for span in spans if span.kind is not Kind.CONSTANT]
        return Spectrum(sample, spans, names, points)
