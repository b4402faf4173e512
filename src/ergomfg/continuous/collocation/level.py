"""The solution on one set of nodes, read at any places."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.continuous.collocation.axes import along_each
from ergomfg.continuous.collocation.equations import Equations, State
from ergomfg.continuous.collocation.nodes import lines_of
from ergomfg.continuous.collocation.statement import Crowd, Function
from ergomfg.continuous.collocation.system import LEAST_MERIT, Solved
from ergomfg.continuous.measuring import Values
from ergomfg.continuous.traits import has_given_last_u, is_planned
from ergomfg.games.names import of_crowd

_NOISE = 30  # the least error that is claimed, over the merit: that is a mean, and an estimate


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
                    m[time] = terms.weight_of(density) * density(lines)
            if crowd.terminal_cost and self._ends_at_terminal_cost(crowd):
                last = [places[0][-1:], *places[1:]]
                u[-1:] = self.sampled(crowd.terminal_cost, self.state.values[p], last)
            values[crowd.game.name, "m"] = m
            values[crowd.game.name, "u"] = u
            if math.isfinite(constant):
                values[crowd.game.name, "ergodic_constant"] = np.array(constant)
        return values

    def sampled(self, f: Function, values: Mapping[str, Any], places: list[Array]) -> Array:
        """A function on the product of some places, from its arguments' `values` at the nodes."""
        equations = self.equations
        state = lines_of(equations.problem.statement.spans, places)
        for name in of_crowd(f.variables):
            nodal = np.broadcast_to(values[name], self.nodes.shape)
            if equations.problem.is_logarithmic and name not in equations.integrals:
                state[name] = np.exp(self.nodes.interpolated(np.log(nodal), places))
            else:
                state[name] = self.nodes.interpolated(nodal, places)
        if "p" in f.variables:
            gradient = self.nodes.interpolated(np.array(values["p"]), places)
            state["p"] = np.linalg.norm(gradient, axis=0)
        return f(state)

    def _ends_at_terminal_cost(self, crowd: Crowd) -> bool:
        """A planner may add a toll to it."""
        game = self.equations.game
        if is_planned(game):
            return has_given_last_u(game, crowd.game)
        return crowd.final_density is None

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
        return self.scale * max(_NOISE * self.solved.merit, LEAST_MERIT)

    @property
    def is_at_rounding(self) -> bool:
        """Whether Newton's method has gone as far as it can."""
        return self.solved.is_stalled or self.solved.tol <= LEAST_MERIT
