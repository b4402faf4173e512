"""A planner's toll at the nodes: Σ over populations k of ∫ mᵏ ∂costᵏ/∂m, with u held fixed."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.continuous.collocation.kernels import Integral
from ergomfg.games.game import Game
from ergomfg.games.names import of_crowd
from ergomfg.scheme.derivatives import scaled_derivative

Values = Mapping[str, Any]  # of the coordinates, densities and averages, at the nodes


class Burden(NamedTuple):
    """What an agent of one population bears, and the `variables` of the crowd that this uses."""

    cost: Callable[[Values], Any]
    variables: Sequence[str]
    values: Values


def tolls(
    game: Game,
    burdens: Sequence[Burden],
    shared: Values,
    integrals: Mapping[str, Integral],
    least_scale: float,
) -> list[Array]:
    """That of each population. A density is varied by at least `least_scale`, if it may be 0."""
    charged = [np.zeros(shared["m"].shape) for _ in burdens]

    def charge(density: str, amount: Array, own: int | None) -> None:
        """To all who count in that density. Under an average, m is the total."""
        for q, member in enumerate(game.members):
            is_own = density == "m" and own in (q, None)
            if is_own or density in ("m_total", f"m_{member.name}"):
                charged[q] += amount

    def derivative(f: Callable[[Values], Any], values: Values, name: str) -> Array:
        scale = abs(values[name]) + least_scale
        if name in integrals:
            sizes = abs(values[name]).max(), abs(game.averages[name].of(shared)).mean()
            scale = max(sizes) or 1.0
        return scaled_derivative(f, values, name, scale) / scale

    felt = {name: np.zeros(shared["m"].shape) for name in integrals}
    for p, burden in enumerate(burdens):
        for name in burden.variables:
            marginal = burden.values["m"] * derivative(burden.cost, burden.values, name)
            if name in felt:
                felt[name] += marginal
            else:
                charge(name, marginal, p)
    for name, average in game.averages.items():
        spread = integrals[name](felt[name], transposed=True)
        for density in of_crowd(average.of.variables):
            charge(density, spread * derivative(average.of, shared, density), None)
    return charged
