"""The derivative of a planner's toll, in the crowd and in u.

A marginal cost m ∂g/∂v is local in the variables. In u it is a stencil, whose weights are m times
the slopes of the jump rates in v. What a population's own density costs it at the same node joins
its `Jacobian`, where the preconditioner sees it. `TollJacobian.apply` gives the remainder.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.games.names import of_crowd
from ergomfg.linear.operators import Stencil, in_space
from ergomfg.newton.jacobian import Jacobian, U, Z
from ergomfg.scheme.toll import Burden, Toll
from ergomfg.scheme.variables import log_slope

_THINNEST = 1e-6  # of the own density: in one thinner than that, a slope drowns in rounding
_CONVEX_DAMPING = 1e-3  # below this damping the true curvature returns, for fast last steps


class _MarginalSlopes(NamedTuple):
    in_variables: dict[str, Array]
    in_u: Stencil | None  # with the sign of the rates, which is opposite to that in g

    def change(self, fields: dict[str, Array]) -> Array:
        change = np.zeros(fields[U].size)
        stencil = self.in_u
        if stencil is not None:
            stencil.grid.map(lambda block: stencil.add(block, fields[U], change))
            np.negative(change, out=change)
        for name, slope in self.in_variables.items():
            change += slope * fields[name]
        return change


class TollJacobian:
    """At the point of the `toll`, at which the `jacobians` must just have been linearised."""

    def __init__(self, toll: Toll, jacobians: Sequence[Jacobian]) -> None:
        self._toll = toll
        variables = toll.state.variables
        self._shared: list[dict[str, _MarginalSlopes]] = []
        for p, (burden, jacobian) in enumerate(zip(toll.burdens, jacobians, strict=True)):
            self._shared.append({})
            for name, marginal in toll.marginals[p].items():
                slopes = _slopes(burden, jacobian, name, marginal)
                payers = variables.counted_by(p, name)
                if p in payers:
                    _add_to(jacobian, slopes)
                if payers != [p]:
                    self._shared[p][name] = slopes
            _convexify(jacobian)
        self._curvatures = self._curvatures_of_averages()

    @property
    def has_remainder(self) -> bool:
        return any(self._shared)

    def _curvatures_of_averages(self) -> list[tuple[str, str, Array]]:
        """The slope of a toll in log m where it is paid, as an average need not be linear in m.

        Each entry has the density that pays, the density that changes, and the slope.
        """
        toll = self._toll
        state = self._toll.state
        curvatures = []
        for (average, payer), contribution in toll.contributions.items():
            values = state.averaged_values(average)
            function = partial(toll.contribution, average, payer)
            for density in of_crowd(state.variables.averages[average].of.variables):
                slope = log_slope(function, values, density, contribution)
                if slope.any():
                    curvatures.append((payer, density, slope * toll.felt(average, toll.marginals)))
        return curvatures

    def apply(self, fields: Sequence[dict[str, Array]], dz: Array) -> list[Array]:
        """The remainder of each population's change in toll, for these changes of its fields."""
        state = self._toll.state
        variables = self._toll.state.variables
        marginals = [
            {name: slopes.change(own) for name, slopes in shared.items()}
            for shared, own in zip(self._shared, fields, strict=True)
        ]
        changes = self._toll.charges(marginals, to_own=False)
        for payer, density, slope in self._curvatures:
            change = slope * (state.derivative(density) @ dz)
            for q in variables.populations_in(payer):
                changes[q] += change[variables.nodes[q]]
        return changes


def _slopes(burden: Burden, jacobian: Jacobian, name: str, marginal: Array) -> _MarginalSlopes:
    state = burden.model.state
    values = burden.values
    function = partial(burden.marginal, name)
    in_variables = {v: burden.model.slope(function, values, v, marginal) for v in burden.variables}
    if name not in jacobian.rate_slopes:
        return _MarginalSlopes(in_variables, None)
    weight = values["m"]
    if name not in state.variables.averages:  # the slopes are in its logarithm
        weight = weight / np.maximum(values[name], _THINNEST * weight)
    in_u = in_space(jacobian.grid)
    np.multiply(weight, jacobian.rate_slopes[name], out=in_u.weights)
    return _MarginalSlopes(in_variables, in_u)


def _convexify(jacobian: Jacobian) -> None:
    """Where the planner's cost is concave in the density at a node, count it as flat.

    Steps then head for a minimum, and not for a saddle, and pass the folds of the path in τ.
    """
    slope = jacobian.hjb_z.values
    if Z in jacobian.hjb_slopes:
        slope = slope + jacobian.hjb_slopes[Z].values
    share = min(jacobian.damping / _CONVEX_DAMPING, 1)
    jacobian.hjb_z.values -= share * np.maximum(slope, 0)


def _add_to(jacobian: Jacobian, slopes: _MarginalSlopes) -> None:
    """The residual of HJB falls by the toll."""
    for name, slope in slopes.in_variables.items():
        diagonal = jacobian.hjb_z if name == Z else jacobian.hjb_slopes[name]
        diagonal.values -= slope
    if slopes.in_u is not None:
        jacobian.hjb_u.weights += slopes.in_u.weights
