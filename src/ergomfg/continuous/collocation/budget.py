"""How much work collocation may try, so that a game that falls back loses little time.

Work is counted and not timed, so that the same game always takes the same way. Its unit is one
node of one residual, about a tenth of a microsecond.
"""

from ergomfg.compute.deadline import check_deadline
from ergomfg.compute.work import count
from ergomfg.continuous.request import Request
from ergomfg.games.game import Game

_CALL = 1500  # the work of a residual on no nodes
_LEAST = 100 * _CALL  # within which an easy game is solved to any accuracy
_LEAST_IF_GENERAL = 400 * _CALL  # where extrapolation starts afresh on each coarse grid
_USUAL_STEPS = 30  # of GMRES in one solve. A game that needs more is seldom smooth
_SURCHARGE = 5  # so further ones count this many times

# Extrapolation of a hard game takes about this many nodes on each axis for an accuracy of 1, from
# where its error falls at second order. A quarter of its time for each node is the work below.
_RIVAL_SIZE = 15
_RIVAL_ORDER = 2
_PER_RIVAL_NODE = 16
_BEYOND_MEMORY = 8  # times the nodes that the memory allows: enough work for collocation to fill it


class OverBudget(Exception):
    """Extrapolation is likely to be quicker than going on."""


class Budget:
    def __init__(self, game: Game, rival_nodes: float) -> None:
        """`rival_nodes` are those of the finest grid that extrapolation would solve."""
        least = _LEAST_IF_GENERAL if game.general_terms else _LEAST
        self._left = least + _PER_RIVAL_NODE * rival_nodes

    @classmethod
    def for_accuracy(cls, request: Request) -> "Budget":
        relative = max(request.accuracy / request.scale, 1e-20)
        size = _RIVAL_SIZE * relative ** (-1 / _RIVAL_ORDER)
        nodes = size ** int(request.varying_axes.sum())
        return cls(request.game, min(nodes, _BEYOND_MEMORY * request.most_nodes))

    def spend(self, nodes: int, steps: int) -> None:
        """On one residual, after so many steps of GMRES in the same solve."""
        check_deadline()
        count("gradient", nodes)
        work = _CALL + nodes
        if steps > _USUAL_STEPS:
            work *= _SURCHARGE
        self._left -= work
        if self._left < 0:
            raise OverBudget
