"""The refusal of a solve that cannot fit in memory, by the forecast for its method."""

from ergomfg.games.game import Game
from ergomfg.games.memory import DESCENT_BYTES, LEAST_BYTES, check_fits, peak_bytes
from ergomfg.scheme.terms.noise import least_viscosity


def check_memory(game: Game, is_auto: bool) -> None:
    """Before anything is allocated. Where `auto` starts by descent, that may be all it needs."""
    if not is_auto:
        _check(game, LEAST_BYTES)
    elif not game.general_terms and game.mesh.is_box and least_viscosity(game) > 0:
        _check(game, DESCENT_BYTES)
    elif not game.general_terms and game.horizon is None and least_viscosity(game) == 0:
        _check(game, LEAST_BYTES)  # nobody moves
    else:
        check_newton_memory(game)


def check_newton_memory(game: Game) -> None:
    _check(game, peak_bytes(1, len(game.shape), general=bool(game.general_terms)))


def _check(game: Game, bytes_per_node: float) -> None:
    steps = game.horizon.steps if game.horizon else 0
    check_fits(bytes_per_node, game.shape, steps, len(game.members))
