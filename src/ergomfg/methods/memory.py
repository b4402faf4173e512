"""The refusal of a solve that cannot fit in memory, by the forecast for its method."""

from ergomfg.games.couplings import NoCoupling
from ergomfg.games.game import Game
from ergomfg.games.memory import (
    DESCENT_BYTES,
    LEAST_BYTES,
    SPLITTING_BYTES,
    check_fits,
    peak_bytes,
)
from ergomfg.scheme.terms.noise import least_viscosity


def check_memory(game: Game, is_auto: bool) -> None:
    """Before anything is allocated. Where `auto` starts by descent, that may be all it needs."""
    if not is_auto:
        _check(game, SPLITTING_BYTES * (1 + 2 * len(game.shape)))
    elif _starts_by_descent(game):
        _check(game, DESCENT_BYTES)
    elif not game.general_terms and game.horizon is None and least_viscosity(game) == 0:
        _check(game, LEAST_BYTES)  # nobody moves
    else:
        check_newton_memory(game)


def _starts_by_descent(game: Game) -> bool:
    is_smooth = least_viscosity(game) > 0 and not isinstance(game.coupling, NoCoupling)
    return not game.general_terms and game.mesh.is_box and is_smooth


def check_newton_memory(game: Game) -> None:
    _check(game, peak_bytes(1, len(game.shape), general=bool(game.general_terms)))


def _check(game: Game, bytes_per_node: float) -> None:
    steps = game.horizon.steps if game.horizon else 0
    check_fits(bytes_per_node, game.shape, steps, len(game.members))
