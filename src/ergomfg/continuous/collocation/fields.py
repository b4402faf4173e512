"""The whole solution that one set of nodes gives: its fields on the game's grid, and totals."""

import math
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.continuous.collocation.axes import along, along_each
from ergomfg.continuous.collocation.level import Level
from ergomfg.continuous.measuring import Values, upwind_parts
from ergomfg.continuous.traits import is_planned
from ergomfg.games.game import Game
from ergomfg.solving.packing import total_of
from ergomfg.solving.solution import Solution


def places_of(game: Game) -> list[Array]:
    """Any times, and the nodes along each axis."""
    if game.horizon:
        return [game.horizon.times, *game.mesh.axes]
    return list(game.mesh.axes)


def packed_values(level: Level, game: Game) -> Values:
    """m, u and any λ at the free nodes of the game, on its own grid or another."""
    mesh = game.members[0].mesh
    values = level.values_at(places_of(game))
    return {key: mesh.pack(value) if value.ndim else value for key, value in values.items()}


def solution_of(level: Level, started: float, plain: Solution | None) -> Solution:
    """Its residuals and history are those on these nodes. It keeps the notes of a `plain` start."""
    game = level.equations.game
    values = packed_values(level, game)
    run = _run(level, started)
    members = []
    for p, member in enumerate(game.members):
        fields = _fields(level, p, values)
        fields["solved_totals"] = _totals(level, p)
        own_notes = _notes(member, plain and plain.members[p])
        members.append(Solution(game=member, **fields, **run, notes=own_notes))
    averages = _averages(level)
    if not game.populations:
        (members[0].solved_totals or {}).update(averages)
        return members[0]
    totals = [own.solved_totals or {} for own in members]
    summed = {name: np.sum([own[name] for own in totals], axis=0) for name in totals[0]}
    return Solution(
        game=game,
        **total_of(members),
        **run,
        solved_totals=summed | averages,
        notes=_notes(game, plain),
        populations=dict(zip(game.populations, members, strict=True)),
    )


def _notes(game: Game, plain: Solution | None) -> tuple[str, ...]:
    if plain is None:
        return game.notes
    return (*game.notes, *(note for note in plain.notes if note not in plain.game.notes))


def _run(level: Level, started: float) -> dict[str, Any]:
    solved = level.solved
    seconds = np.array(solved.times) - started
    hjb, fokker_planck = (math.sqrt(np.mean(solved.residual[:, k] ** 2)) for k in (0, 1))
    residuals = {"hjb": hjb, "fokker_planck": fokker_planck}
    return {
        "method": "auto",
        "step": None,
        "tol": solved.tol,
        "stop": "residuals",
        "status": "converged",
        "iterations": len(seconds),
        "seconds": float(seconds.max(initial=0)),
        "residuals": residuals,
        "nodewise_residuals": residuals,
        "u_certified": True,
        "history": {
            "iteration": np.arange(1, len(seconds) + 1),
            "seconds": seconds,
            "error": np.array(solved.merits),
        },
    }


def _fields(level: Level, p: int, values: Values) -> dict[str, Any]:
    game = level.equations.game.members[p]
    mesh = game.mesh
    matrices = level.nodes.interpolations(places_of(game))
    nodal = np.array(level.state.agents[p].velocity(level.state.values[p]))
    velocity = upwind_parts(mesh.pack(along_each(matrices, nodal)))
    m = np.fmax(values[game.name, "m"], 0)  # as the true m is, so that this adds no error
    toll = None
    if is_planned(game):
        toll = mesh.unpack(mesh.pack(along_each(matrices, level.state.running_tolls[p])))
    return {
        "solved_toll": toll,
        "m": mesh.unpack(m),
        "u": mesh.unpack(values[game.name, "u"]),
        "w": mesh.unpack(m * velocity),
        "pressure": mesh.unpack(np.zeros_like(m)),
        "solved_velocity": mesh.unpack(velocity),
        "ergodic_constant": float(values.get((game.name, "ergodic_constant"), math.nan)),
    }


def _totals(level: Level, p: int) -> dict[str, Array]:
    terms = level.equations.terms[p]
    outflows = _outflows(level, p)
    mass = np.array(terms.crowd.game.mass)
    horizon = level.equations.game.horizon
    if horizon is None:
        if outflows:
            mass = level.nodes.integral(level.state.m[p]).reshape(())
        return {"mass": mass, "cost": _cost(level, p), "mass_by_exit": np.ravel(outflows)}
    by_exit = np.reshape([_so_far(level, rate) for rate in outflows], (-1, horizon.steps + 1))
    mass = level.nodes.integral(terms.initial).item() - by_exit.sum(axis=0)
    if terms.crowd.entries is not None:
        entries = np.broadcast_to(terms.crowd.entries(level.nodes.places), level.nodes.shape)
        mass += _so_far(level, level.nodes.integral(entries).ravel())
    return {"mass": mass, "cost": _cost(level, p), "mass_by_exit": by_exit}


def _outflows(level: Level, p: int) -> list[Array]:
    """The rate through each exit: what the equation at its nodes would have them gain."""
    equations = level.equations
    nodes = level.nodes
    if not equations.problem.statement.has_exits:
        return []
    gain = -equations.terms[p].units.density * equations.fokker_planck(level.state, p)
    rates = []
    for axis in nodes.space_axes:
        for end in np.flatnonzero(nodes.space[axis].is_free == 0):
            rates.append((gain * nodes.weights).take([end], axis).sum(axis=nodes.space_axes))
    return rates


def _so_far(level: Level, rate: Array) -> Array:
    """The integral from 0 to each of the game's times."""
    time = level.nodes.time
    horizon = level.equations.game.horizon
    assert time is not None and horizon is not None
    total = time.interpolation(horizon.times) @ np.linalg.solve(time.forward, rate)
    total[0] = 0.0
    return total


def _cost(level: Level, p: int) -> Array:
    """The sum over all agents of u where they start, as for a plain solution, less any toll."""
    nodes = level.nodes
    terms = level.equations.terms[p]
    discount = level.equations.game.discount
    m = level.state.m[p]
    u, constant = level.value_function(p)
    rate = -m * level.state.running_tolls[p]
    if terms.crowd.entries is not None:
        rate += u * terms.crowd.entries(nodes.places)
    if nodes.time is None:
        rate += m * (constant if math.isfinite(constant) else discount * u)
        return nodes.integral(rate).reshape(())
    worth = np.exp(-discount * nodes.time.places)
    running = (worth * nodes.time.weights) @ nodes.integral(rate).ravel()
    at_start = nodes.integral(u[0] * terms.initial).item()
    terminal_toll = worth[-1] * nodes.integral(m * level.state.terminal_tolls[p])[-1].item()
    return np.array(at_start + running - terminal_toll)


def _averages(level: Level) -> dict[str, Array]:
    """Those without a kernel."""
    game = level.equations.game
    averages = {}
    for name, average in game.averages.items():
        if average.kernel is not None:
            continue
        value = level.state.shared[name].ravel()
        if game.horizon and level.nodes.time:
            value = along(level.nodes.time.interpolation(game.horizon.times), value, -1)
        else:
            value = value.reshape(())
        averages[f"average_{name}"] = value
    return averages
