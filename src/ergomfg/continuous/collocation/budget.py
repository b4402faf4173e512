"""How much work collocation may try, so that a game that falls back loses little time.

Work is counted and not timed, so that the same game always takes the same way. Its unit is one
node of one residual, about a tenth of a microsecond.
"""

from ergomfg.compute.deadline import check_deadline
from ergomfg.compute.work import count

_CALL = 1500  # the work of a residual on no nodes
_LEAST = 300 * _CALL  # within which an easy game is solved to any accuracy
# Extrapolation of a hard game takes about this many nodes on each axis for an accuracy of 1, from
# where its error falls at third order. A quarter of its time for each node is the work below.
_RIVAL_SIZE = 40
_RIVAL_ORDER = 3
_PER_RIVAL_NODE = 16


class OverBudget(Exception):
    """Extrapolation is likely to be quicker than going on."""


class Budget:
    def __init__(self, rival_nodes: float) -> None:
        """`rival_nodes` are those of the finest grid that extrapolation would solve."""
        self._left = _LEAST + _PER_RIVAL_NODE * rival_nodes

    @classmethod
    def for_accuracy(cls, accuracy: float, axes: int) -> "Budget":
        return cls((_RIVAL_SIZE * max(accuracy, 1e-20) ** (-1 / _RIVAL_ORDER)) ** axes)

    def spend(self, nodes: int) -> None:
        """On one residual."""
        check_deadline()
        count("gradient", nodes)
        self._left -= _CALL + nodes
        if self._left < 0:
            raise OverBudget
