"""The typical sizes in a game, which make the settings of Newton's method free of units."""

import math
from typing import NamedTuple

import numpy as np

from ergomfg.convex.problem import Problem


class Scales(NamedTuple):
    energy: float  # the differences in running cost that make players move
    momentum: float  # at which H has risen by that energy
    speed: float  # H' at that momentum
    length: float


def scales_of(problem: Problem) -> Scales:
    hamiltonian, energy = problem.game.hamiltonian, _energy(problem)
    r = np.geomspace(1e-20, 1e20, 201)
    momentum = r[~(hamiltonian(r) - hamiltonian(np.zeros(1)) < energy)][:1]
    momentum = momentum if momentum.size else r[-1:]
    speed = hamiltonian.speed(momentum)
    return Scales(energy, float(momentum[0]), float(speed[0]), max(problem.grid.mesh.lengths))


def _energy(problem: Problem) -> float:
    game, mesh, horizon = problem.game, problem.game.mesh, problem.game.horizon
    uniform = np.full(problem.grid.size if game.places else 1, math.log(problem.mean_density))
    cost, growth = problem.coupling_on(slice(None)).at_log(uniform)
    running = game.at_unknowns(game.potential) + cost
    contrast, crowding = float(np.ptp(running)), float(growth.mean())
    if horizon is None:
        return contrast or crowding or 1.0
    length = max(mesh.lengths)
    if horizon.final_density is None:  # what is gained by a better end, or by leaving
        ending = mesh.pack(horizon.terminal_cost)
        gain = np.ptp(ending)
        if mesh.exits is not None:
            gain = abs(ending + horizon.time * running.mean()).max()
        haste = min(gain / horizon.time, 10 * game.hamiltonian(np.array([gain / length]))[0])
    else:  # what it costs to cross the domain in time
        haste = game.hamiltonian.lagrangian(np.array([length / horizon.time]))[0]
    return max(contrast, crowding, float(haste)) or 1.0
