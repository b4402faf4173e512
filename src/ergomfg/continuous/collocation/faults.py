"""Checks for what successive nodes can all miss, so that they agree on a wrong solution."""

import math
from functools import partial

import numpy as np

from ergomfg.continuous.collocation.axes import Kind
from ergomfg.continuous.collocation.bounds import free_places
from ergomfg.continuous.collocation.level import Level
from ergomfg.continuous.collocation.nodes import lines_of
from ergomfg.continuous.collocation.smoothness import Spectrum
from ergomfg.continuous.collocation.statement import Function, OfDensity
from ergomfg.continuous.collocation.toll import Values
from ergomfg.continuous.features import POINTS
from ergomfg.games.names import COORDINATES
from ergomfg.grids.domain import Domain
from ergomfg.grids.mesh import Mesh
from ergomfg.solving.wells import count_wells

_POINTS_PER_NODE = 4  # at which a function of the crowd alone is sampled: it has no feature of x


def missed_on_lines(level: Level) -> float:
    """The most that a given field holds beyond what the nodes can, by its spectrum."""
    errors = [0.0]
    for terms, fields in zip(level.equations.terms, level.equations.problem.fields, strict=True):
        errors += [terms.weight_of(f) * own.error_at(level.nodes.shape) for f, own in fields]
    return max(errors)


def missed_on_grid(level: Level) -> float:
    """The most by which a given field differs from its interpolant, at the game's own nodes.

    They may show a spot that lies between the lines of a spectrum.
    """
    nodes = level.nodes
    problem = level.equations.problem
    places = free_places(level.equations.game)
    if level.nodes.time is not None:  # at time 0, a field may hold anything
        places[0] = places[0][1:]
    lines = lines_of(problem.statement.spans, places)
    errors = [0.0]
    for terms, fields in zip(level.equations.terms, problem.fields, strict=True):
        for f, _ in fields:
            if len(f.variables) < 2:
                continue
            nodal = np.broadcast_to(terms.at(f, nodes.places), nodes.shape)
            error = abs(nodes.interpolated(nodal, places) - f(lines)).max()
            errors.append(terms.weight_of(f) * error)
    return float(np.max(errors))


def missed_at_solution(level: Level, of_place_only: bool) -> float:
    """The most that a function of the crowd holds beyond what the nodes can, at this solution."""
    state = level.state
    checks: list[tuple[Function, Values]] = [
        (average.of, state.shared) for average in level.equations.game.averages.values()
    ]
    for p, terms in enumerate(level.equations.terms):
        for f in terms.crowd.functions:
            if "p" not in f.variables:
                checks.append((f, state.values[p]))
            elif not terms.crowd.hamiltonian.is_quadratic:
                checks.append((f, state.values[p] | {"p": state.agents[p].gradient}))

    spans = level.equations.problem.statement.spans
    names = [span.name for span in spans if span.kind is not Kind.CONSTANT]
    errors = [0.0]
    for f, values in checks:
        is_place = [name in COORDINATES for name in f.variables]
        if all(is_place) or isinstance(f, OfDensity) or (of_place_only and not any(is_place)):
            continue
        points = POINTS if any(is_place) else _POINTS_PER_NODE * max(level.nodes.shape)
        spectrum = Spectrum(partial(level.sampled, f, values), spans, names, points)
        errors.append(spectrum.error_at(level.nodes.shape))
    return float(np.max(errors))


def has_wells(level: Level, fall: float) -> bool:
    """Whether a stationary crowd has two peaks, between which m falls by this factor."""
    if not level.equations.problem.statement.has_constant:
        return False
    depth = math.log(fall)
    shape = np.fmax(level.nodes.shape, 2).astype(int)
    rules = ["periodic" if axis.is_periodic else "walls" for axis in level.nodes.axes]
    for log_m in level.state.y:
        if np.ptp(log_m) > depth:
            mesh = Mesh(shape, Domain(boundary=rules))
            if count_wells(np.broadcast_to(log_m, shape).ravel(), mesh, depth) > 1:
                return True
    return False
