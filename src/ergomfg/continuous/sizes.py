"""The sizes of a game's grid, with time as the first axis, and the axes that matter."""

import math

import numpy as np

from ergomfg.games.coarsening import resampled
from ergomfg.games.fields import is_picture
from ergomfg.games.functions import StateFunction
from ergomfg.games.game import Game
from ergomfg.games.keys import FIELDS
from ergomfg.games.varying import state_function
from ergomfg.grids.domain import AXES
from ergomfg.grids.mesh import Mask

Sizes = tuple[int, ...]  # any number of time steps, and then the grid
Spans = dict[str, tuple[float, float]]  # the ends of each axis, in the order of `Sizes`


def sizes_of(game: Game) -> Sizes:
    if game.horizon:
        return (game.horizon.steps, *game.shape)
    return game.shape


def nodes_of(game: Game) -> int:
    return math.prod(sizes_of(game))


def spans_of(game: Game) -> Spans:
    spans = dict(zip(AXES, game.mesh.extent, strict=False))
    if game.horizon:
        return {"t": (0.0, game.horizon.time)} | spans
    return spans


def on_sizes(game: Game, sizes: Sizes) -> Game:
    if sizes == sizes_of(game):
        return game
    return resampled(game, sizes[-len(game.shape) :], sizes[0])


def shrunk(full_sizes: Sizes, most_nodes: float) -> Sizes:
    """The longest axes are cut until there are about this many nodes."""
    sizes = np.array(full_sizes)
    while sizes.prod() > most_nodes and sizes.max() > 2:
        sizes[sizes.argmax()] = max(3 * sizes.max() // 4, 2)
    return tuple(sizes.tolist())


def functions_of(member: Game) -> list[StateFunction]:
    """The formulas and functions of one population, apart from its guess and the kernels."""
    given = [member.sampling[name].given for name in FIELDS if name != "guess"]
    given += [state_function(member.coupling), state_function(member.hamiltonian)]
    given += [average.of for average in member.averages.values()]
    return [f for f in given if isinstance(f, StateFunction)]


def axes_with_data(game: Game) -> Mask:
    """Those along which a field or a term varies, or a drift moves. Time is one."""
    names = list(spans_of(game))
    found = np.array([name == "t" for name in names])
    for member in game.members:
        used = {name for f in functions_of(member) for name in f.variables}
        used |= set(member.coupling.variables)
        found |= [bool(member.drift) or name in used for name in names]
        for name in FIELDS:
            if name != "guess":
                found |= _axes_of_values(member, name)
    return found


def varying_axes(game: Game) -> Mask:
    """Those along which the game or its guess varies."""
    found = axes_with_data(game)
    for member in game.members:
        guess = member.sampling["guess"].given
        if isinstance(guess, StateFunction):
            found |= [name in guess.variables for name in spans_of(game)]
        found |= _axes_of_values(member, "guess")
    if game.averages or not found.any():
        found[:] = True
    return found


def _axes_of_values(member: Game, name: str) -> Mask:
    """Those along which a field varies that is given as an array or a picture."""
    found = np.full(len(sizes_of(member)), is_picture(member.sampling[name].given))
    values = member.sampling[name].value
    if name in member.array_fields and values is not None:
        values = np.nan_to_num(1.0 * values)
        for axis in range(-len(member.shape), 0):
            found[axis] |= np.diff(values, axis=axis).any()
    return found
