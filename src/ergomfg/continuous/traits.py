"""What a game has that bears on how smooth its solution is."""

from ergomfg.games.game import Game

SHALLOW = 100  # the fall in m from a well to a pass, up to which the flow ties their u firmly


def least_viscosity(game: Game) -> float:
    """Of any population, along any axis."""
    return min(least for own in game.members for least, _ in own.viscosity_ranges)


def is_planned(game: Game) -> bool:
    return game.objective == "social"


def has_given_last_u(game: Game, member: Game) -> bool:
    """Whether a population's u ends at a field that is known beforehand."""
    if member.horizon is None or member.horizon.final_density is not None:
        return False
    # A planner charges each population for what it adds to the terminal cost of any.
    bearers = game.members if is_planned(game) else (member,)
    return not any(own.horizon and callable(own.horizon.terminal_cost) for own in bearers)
