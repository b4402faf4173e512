"""The checks that a game has a solution at all, made before any solve."""

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.games.couplings import CustomCoupling
from ergomfg.games.drawings import middle
from ergomfg.games.functions import StateFunction
from ergomfg.games.horizon import Horizon
from ergomfg.games.keys import KEYS
from ergomfg.games.on_mesh import Sampling
from ergomfg.games.varying import GeneralCoupling, VaryingCoupling
from ergomfg.grids.mesh import Mesh

_FAR = 10  # times the peak of a thin crowd of mass 1: such a cap was probably meant for people
_SCALING_ERROR = 1e-12  # of a density or a mass, once it has been scaled
_SUM_ERROR = 1e-14  # of an integral
_UNREACHABLE = "the final_density cannot be reached"


def check_feasible(crowd: Sampling) -> None:
    """For one population. Unlike the checks of what was stated, these depend on the grid."""
    if not isinstance(crowd["coupling"].value, GeneralCoupling):
        _check_coupling(crowd)
    if crowd["max_density"].value is not None:
        _check_cap(crowd)
    if crowd.horizon and crowd.horizon.final_density is not None:
        _check_target(crowd, crowd.horizon)


def cap_notes(crowd: Sampling) -> list[str]:
    """A density in people per square metre is scaled to `mass`, but the cap beside it is not."""
    if crowd["max_density"].value is None or crowd.domain.entries is not None:
        return []
    cap = crowd.at_unknowns(crowd["max_density"].value).min()
    if cap == np.inf:
        return []
    if crowd.horizon:
        measure = "initial peak"
        peak = np.nanmax(crowd.horizon.initial_density)
    else:
        measure = "mean"
        peak = crowd.mean_density
    if cap * crowd.mesh.cell_volume >= crowd.mass:
        chance = "can never"
    elif crowd.mass == 1 and peak < 1 and cap > _FAR * peak:
        chance = "is unlikely to"
    else:
        return []
    return [
        f"max_density = {cap:.4g} {chance} bind: the crowd is scaled to mass {crowd.mass:g}, so "
        f"its {measure} is {peak:.3g}. For a density in real units, give the head count as mass."
    ]


def _check_coupling(crowd: Sampling) -> None:
    mesh = crowd.mesh
    coupling = crowd["coupling"].value
    places = crowd.places("coupling", coupling.variables)
    placed = coupling.at(places)
    if crowd.horizon is None and not crowd.general and placed.is_constant:
        where = " in places" if places else ""
        raise InvalidInput(
            f"without a horizon the coupling must be increasing, but it is constant{where}"
        )
    if mesh.exits is None and isinstance(coupling, CustomCoupling | VaryingCoupling):
        mean = crowd.mean_density  # m is at least this somewhere
        if not np.isfinite(placed(np.array([mean]))).any():
            raise InvalidInput(
                f"the coupling is not finite at m = {mean:.4g}, the mean density of a "
                f"crowd of mass {crowd.mass:g} in the free volume of {mesh.volume:.4g}"
            )
    if crowd.deserted is not None:
        with np.errstate(all="ignore"):
            is_finite = np.isfinite(placed(np.zeros(1)))
        slices = crowd.horizon.steps if crowd.horizon else 1
        faulty = np.tile(crowd.deserted, slices) & ~is_finite
        if faulty.any():
            node = np.argwhere(mesh.free)[faulty.argmax() % mesh.size]
            raise InvalidInput(
                f"exits keep the whole crowd from {mesh.place(node)}, where the coupling "
                "is then not finite, since m = 0: make that part an obstacle or an exit"
            )


def _check_cap(crowd: Sampling) -> None:
    mesh = crowd.mesh
    cap = crowd["max_density"].value
    slices = np.broadcast_to(cap, np.shape(cap) or mesh.shape).reshape(-1, *mesh.shape)
    after_start = slices[1:] if len(slices) > 1 else slices
    closed = mesh.free & (after_start <= 0).any(axis=0)
    if closed.any() and (np.ndim(cap) or mesh.exits is not None):
        where = mesh.first(closed)
        raise InvalidInput(f"max_density is not positive at {where}; to block it, use obstacles")
    _check_under_cap(crowd, "initial_density", slices[0])
    _check_under_cap(crowd, "final_density", slices[-1])
    if mesh.exits is None:
        _check_room(crowd, mesh.integral(after_start))


def _check_under_cap(crowd: Sampling, name: str, cap: Array) -> None:
    density = crowd[name].value
    if density is None:
        return
    above = density > cap * (1 + _SCALING_ERROR)
    if above.any():
        node = tuple(np.argwhere(above)[0])
        raise InvalidInput(
            f"the {name}, scaled to mass {crowd.mass:g}, is {density[node]:.4g} at "
            f"{crowd.mesh.place(node)}, which is above max_density = {cap[node]:.4g}"
        )


def _check_room(crowd: Sampling, room: Array) -> None:
    """`room` is the mass that fits under the cap, at each time if that changes."""
    mesh = crowd.mesh
    horizon = crowd.horizon
    mass = np.array([crowd.mass])
    if horizon and crowd.domain.entries is not None:
        arriving = crowd.at_unknowns(crowd.domain.entries).reshape(horizon.steps, -1).sum(axis=1)
        arrived = np.cumsum(arriving) * horizon.dt * mesh.cell_volume
        mass = mesh.integral(horizon.initial_density) + arrived
    mass, room = np.broadcast_arrays(mass, room)
    worst = np.argmax(mass - room)
    if room[worst] <= mass[worst] * (1 + _SUM_ERROR):
        on_average = " on average" if np.ndim(crowd["max_density"].value) else ""
        raise InvalidInput(
            f"max_density must be greater than {mass[worst] / mesh.volume:.6g}"
            f"{on_average}, not {room[worst] / mesh.volume:.6g}, for a "
            f"crowd of mass {mass[worst]:.6g} to fit in the free volume of {mesh.volume:.6g}"
        )


def _check_target(crowd: Sampling, horizon: Horizon) -> None:
    mesh = crowd.mesh
    if mesh.exits is not None:
        raise InvalidInput(f"{_UNREACHABLE}: it has the whole mass, but the exits let mass leave")
    empty = mesh.free & (horizon.final_density == 0)
    if not empty.any():
        return
    if _is_noisy_everywhere(crowd):
        raise InvalidInput(
            f"{_UNREACHABLE}: it is 0 at {mesh.first(empty)}, but with viscosity "
            "the crowd spreads everywhere. Add a small constant to it"
        )
    _check_no_crossing(mesh, horizon, crowd.mass)


def _is_noisy_everywhere(crowd: Sampling) -> bool:
    """A viscosity that depends on the crowd may vanish with it."""
    for name in KEYS["viscosity"].parts:
        viscosity = crowd[name].value
        if isinstance(viscosity, StateFunction):
            return False
        if viscosity is not None and crowd.at_unknowns(viscosity).min() == 0:
            return False
    return True


def _check_no_crossing(mesh: Mesh, horizon: Horizon, mass: float) -> None:
    """In the implicit scheme the flux out of a node is in proportion to what stays there.

    So a node that ends empty was always empty, and no mass crosses it.
    """
    start = mesh.pack(horizon.initial_density)
    end = mesh.pack(horizon.final_density)
    count, regions = mesh.regions(end > 0)
    surplus = np.bincount(regions, start - end, count) * mesh.cell_volume
    if surplus.max() > _SCALING_ERROR * mass:
        trapped = (regions == surplus.argmax()) & (start > 0)
        where = mesh.place(middle(np.argwhere(mesh.free)[trapped]))
        raise InvalidInput(
            f"{_UNREACHABLE}: the crowd around ({where}) must leave or cross a place where it is "
            "0, and no number of steps empties a node entirely. Add a small constant to it"
        )
