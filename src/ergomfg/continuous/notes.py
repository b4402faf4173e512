"""What a user should know about an answer for the continuous game, as sentences."""

from ergomfg.games.game import Game
from ergomfg.messages import joined


def notes_on(game: Game, space: float, time: float) -> list[str]:
    """Those that do not depend on the way of solving."""
    notes = []
    if game.array_fields:
        notes.append(
            f"Only the nodes' values are known of the {joined(game.array_fields)}. The error is "
            "measured against the game that interpolates them, with obstacles and exits filling "
            "their cells. docs/accuracy.md says how; a formula needs no such assumption."
        )
    if space + time > 0:
        advice = "space holds the larger error, and a finer grid"
        if time > space:
            advice = "time holds the larger error, and more steps"
        notes.append(
            f"On the game's own grid, {advice} would help most: "
            f"about {space:.1e} comes from space and {time:.1e} from time."
        )
    return notes
