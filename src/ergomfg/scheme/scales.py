"""The typical sizes in a game, which free the method and the certificate from its units."""

import math
from typing import NamedTuple

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.games.hamiltonians import Hamiltonian
from ergomfg.scheme.crowd_functions import thin_crowd_hamiltonian
from ergomfg.scheme.emptiness import lowered_potential
from ergomfg.scheme.model import Model, models_of
from ergomfg.scheme.sampled import SampledGame
from ergomfg.scheme.variables import State, Variables

_LEAST_ORDINARY, _LARGEST_ORDINARY = 0.1, 1e3  # between them, a residual stays in the user's units
_DENSER = 0.01  # the rise in log m by which the cost of crowding is measured
_MOMENTA = np.geomspace(1e-40, 1e40, 401)  # five to a decade: a scale need not be precise
_STEEPER = 10  # than H at the mean slope of u, the most that a terminal cost counts for


class Scales(NamedTuple):
    energy: float  # the differences in running cost that make agents move
    momentum: float  # at which H has risen by that energy
    speed: float  # H' at that momentum
    length: float
    viscosity: float  # that keeps up with the fastest agents over that length
    cost: float  # the energy, or the cost of crowding if that is larger


def unit_of(size: float) -> float:
    """1 for a quantity of ordinary size. Any other is measured in a unit that makes it so."""
    return size / min(max(size, _LEAST_ORDINARY), _LARGEST_ORDINARY)


def scales_of(variables: Variables) -> list[Scales]:
    """Those of each population, for a crowd that is even, or else is the guess."""
    log_m = [_reference(member) for member in variables.problem.members]
    models = _models(variables, log_m)
    denser = _models(variables, [z + _DENSER for z in log_m])
    sizes = [_energy_and_cost(*both) for both in zip(models, denser, strict=True)]
    energy, cost = (max(column) for column in zip(*sizes, strict=True))
    return [_scales(model, energy or 1.0, cost or 1.0) for model in models]


def _models(variables: Variables, log_m: list[Array]) -> list[Model]:
    return models_of(State(variables, log_m, [np.exp(z) for z in log_m]))


def _reference(member: SampledGame) -> Array:
    """log m. One entry stands for all where nothing tells the nodes apart."""
    if member.game.general_terms and member.log_guess is not None:
        return member.log_guess
    is_uniform = not (member.game.places or member.game.general_terms)
    return np.full(1 if is_uniform else member.grid.size, math.log(member.mean_density))


def _typical_hamiltonian(model: Model) -> Hamiltonian:
    """That at the mean of each variable, unless so dense a crowd cannot move at all."""
    game = model.problem.game
    means = {name: model.values[name].mean(keepdims=True) for name in game.hamiltonian.variables}
    H = game.hamiltonian.at(means)
    if means and not H.speed(np.ones(1))[0] > 0:
        return thin_crowd_hamiltonian(game)
    return H


def _scales(model: Model, energy: float, cost: float) -> Scales:
    H = _typical_hamiltonian(model)
    with np.errstate(all="ignore"):
        is_below = H(_MOMENTA) - H(np.zeros(1)) < energy
    momentum = float(_MOMENTA[-1] if is_below.all() else _MOMENTA[is_below.argmin()])
    speed = float(H.speed(np.array([momentum]))[0])
    length = max(model.problem.grid.mesh.lengths)
    fastest, drift = speed, model.drift
    if drift is not None:
        fastest = max(speed, float(abs(drift).max()))
    return Scales(energy, momentum, speed, length, length * fastest, cost)


def _energy_and_cost(model: Model, denser: Model) -> tuple[float, float]:
    problem, game = model.problem, model.problem.game
    mesh, horizon = game.mesh, game.horizon
    coupling, growth = problem.coupling_on(slice(None)).at_log(model.state.log_m[model.population])
    running = lowered_potential(game) + coupling
    terminal = np.zeros(mesh.size)
    if horizon is not None and isinstance(horizon.terminal_cost, np.ndarray):
        terminal = mesh.pack(horizon.terminal_cost)
    if model.cost is not None and denser.cost is not None:
        growth = growth + abs(denser.cost - model.cost) / _DENSER
        paid = model.cost.copy()
        if horizon is not None and callable(horizon.terminal_cost):
            terminal = horizon.dt * paid[-mesh.size :]
            paid[-mesh.size :] = 0.0
        running = running + paid

    contrast, crowding = float(np.ptp(running)), float(growth.mean())
    if horizon is not None:
        energy = max(contrast, crowding, _energy_of_the_end(model, running.mean(), terminal))
        return energy, energy
    energy = contrast
    if mesh.exits is not None:  # the whole cost is worth running from
        energy = max(energy, abs(running.mean()))
    if game.general_terms or not energy:
        energy = max(energy, crowding)
    return energy, max(energy, crowding)


def _energy_of_the_end(model: Model, running_cost: float, terminal_cost: Array) -> float:
    """What agents spend per unit of time to reach a target, a better end or an exit."""
    mesh, horizon = model.problem.game.mesh, model.problem.game.horizon
    assert horizon is not None
    H, length = _typical_hamiltonian(model), max(mesh.lengths)
    if horizon.final_density is not None:  # they may have to cross the domain in time
        return float(H.lagrangian(np.array([length / horizon.time]))[0])
    if mesh.exits is None:
        gain = np.ptp(terminal_cost)
    else:
        gain = abs(terminal_cost + horizon.time * running_cost).max()
    return float(min(gain / horizon.time, _STEEPER * H(np.array([gain / length]))[0]))
