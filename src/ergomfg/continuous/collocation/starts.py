"""The unknowns from which Newton's method starts, and how a crowd that can slide is held."""

from functools import partial

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.continuous.collocation.axes import Span, along
from ergomfg.continuous.collocation.equations import Equations
from ergomfg.continuous.collocation.level import Level
from ergomfg.continuous.collocation.problem import ROUGH
from ergomfg.continuous.collocation.smoothness import Spectrum
from ergomfg.continuous.placement import Placement
from ergomfg.games.game import Game
from ergomfg.grids.transfer import interpolate_axis
from ergomfg.solving.solution import Solution

_CUBIC = 4  # the points that interpolate a plain solution
_POINTS = 512  # at which it is sampled, to see how many nodes it needs


def cold_start(equations: Equations) -> Array:
    """u = 0, and a crowd that is even."""
    x = np.zeros(equations.shape)
    if not equations.problem.is_logarithmic:
        x[:, 1] = equations.nodes.is_free
    return x


def from_level(level: Level, equations: Equations) -> Array:
    return level.nodes.interpolated(level.solved.x, [axis.places for axis in equations.nodes.axes])


def from_plain(plain: Solution, equations: Equations) -> Array:
    nodes = equations.nodes
    places = [axis.places for axis in nodes.axes]
    x = np.empty(equations.shape)
    for p, (own, terms) in enumerate(zip(plain.members, equations.terms, strict=True)):
        u = at_places(own.u, own.game, places)
        if equations.problem.statement.has_constant:
            mean = nodes.mean(u)
            constant = own.game.discount * mean if own.game.discount else own.ergodic_constant
            u += constant / terms.units.rate - mean
        elif terms.final is not None:
            u -= nodes.mean(u[-1])
        x[p, 0] = u / terms.units.value
        if equations.problem.is_logarithmic:
            x[p, 1] = at_places(own.log_m, own.game, places) - np.log(terms.units.density)
        else:
            x[p, 1] = at_places(own.m, own.game, places) / terms.units.density
    return x * nodes.is_free


def at_places(field: Array, game: Game, places: list[Array]) -> Array:
    """A field of a plain solution, on the product of some places."""
    mesh = game.mesh
    if game.horizon:
        points = min(_CUBIC, len(field))
        field = interpolate_axis(field, 0, places[0] / game.horizon.dt, points=points)
    for axis in range(-len(mesh.shape), 0):
        positions = (places[axis] - mesh.axes[axis][0]) / mesh.spacing[axis]
        points = min(_CUBIC, mesh.shape[axis])
        field = interpolate_axis(field, axis, positions, mesh.periodic[axis], points)
    return field


def sizes_to_hold(plain: Solution, spans: list[Span]) -> Array:
    """Those that show the shapes of m and log m, and are no more than the solution's own."""
    sizes = np.zeros(len(spans))
    if plain.game.horizon:  # the nodes hold its data already
        return sizes
    names = [span.name for span in spans]
    for own in plain.members:
        fields = [own.m / own.m.max()]
        if own.game.mesh.exits is None:
            fields.append(own.log_m)
        for field in fields:
            spectrum = Spectrum(partial(at_places, field, own.game), spans, names, _POINTS)
            sizes = np.fmax(sizes, spectrum.nodes_for(ROUGH * max(spectrum.spread, 1)))
    return np.fmin(sizes, plain.game.shape)


def symmetrised(placement: Placement, game: Game, x: Array) -> Array:
    """Between walls that it may hardly feel, a crowd stays as symmetric as it starts."""
    for axis in placement.axes:
        if not game.mesh.periodic[axis] and placement.is_symmetric(axis):
            x = (x + np.flip(x, axis)) / 2
    return x


def turned(placement: Placement, equations: Equations, x: Array) -> Array:
    """Round a periodic axis, a crowd is turned back to its place."""
    for axis in placement.axes:
        own = equations.nodes.axes[axis]
        if own.is_periodic and own.size > 1:
            densities = list(map(equations.density, equations.terms, x[:, 1]))
            shares = (own.shares + placement.turn(densities, axis)) % 1
            x = along(own.interpolation(own.span.place(shares)), x, axis)
    return x
