"""Warnings for arrays and tables whose layout is probably not what their author meant."""

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.games.warning import warn
from ergomfg.grids.domain import AXES
from ergomfg.grids.mesh import Mesh

_FEW = 12  # values along an axis, among which chance explains much
_EQUAL_ENDS = 1e-3  # of the steps beside them: ends that differ by less agree
_ROUNDING = 1e-9  # of a step or of the range: values that differ by less are one value
_SMOOTHER = 8  # times smoother without its last value, for a line to count as repeating it
_SMOOTHER_IF_FEW = 1000
_NOISE = 1e-12  # of the largest value, in the amplitude of a wave
_FEWEST_LISTED = 9  # nodes, for a narrow matrix to be taken for a list of them


def warn_of_layout(mesh: Mesh, values: Array, source: str) -> None:
    """Values on `linspace(0, 1, N)`, or a list of nodes passed as a matrix."""
    axes = zip(AXES, mesh.periodic, range(-len(mesh.shape), 0), strict=False)
    repeated = [name for name, is_periodic, axis in axes if is_periodic and _repeats(values, axis)]
    if repeated:
        warn(
            f"{source} seems to repeat the periodic end point along {' and '.join(repeated)}: the "
            "first and last values agree. The upper end is the lower one, so leave it out"
        )
    if _lists_nodes(values):
        warn(
            f"{source} is read as a matrix, but seems to list nodes and their values; "
            "for that, give a table whose columns are named x, y, ..."
        )


def _lists_nodes(values: Array) -> bool:
    """Whether all columns but the last hold each combination of their values once."""
    if values.ndim != 2 or values.shape[1] not in (3, 4) or len(values) < _FEWEST_LISTED:
        return False
    nodes = values[:, :-1]
    sizes = [len(np.unique(column)) for column in nodes.T]
    return min(sizes) > 1 and np.prod(sizes) == len(values) == len(np.unique(nodes, axis=0))


def _repeats(values: Array, axis: int) -> bool:
    """Whether the two ends agree, and neither chance nor a peak between them explains it."""
    lines = np.moveaxis(values, axis, 0)
    ends = lines[[-2, -1, 0, 1]]
    if len(lines) < 4 or np.isnan(ends[1:3]).all():
        return False
    before, across, after = np.abs(np.diff(np.nan_to_num(ends, posinf=0), axis=0))
    steps = np.maximum(before, after)
    step = steps.max()
    if not across.max() < _EQUAL_ENDS * step:
        return False
    if step <= _ROUNDING * np.ptp(values[np.isfinite(values)]):
        return False

    steepest = np.unravel_index(steps.argmax(), steps.shape)
    line = np.nan_to_num(lines[:, *steepest], posinf=0)
    levels = 1 + np.count_nonzero(np.diff(np.sort(line)) > _ROUNDING * step)
    if levels < 3:
        return False
    is_short = len(line) <= _FEW
    is_only_tie = levels == len(line) - 1 and across.max() <= _ROUNDING * step
    may_tie_by_chance = is_short and (line == line.round()).all()
    if is_only_tie and not may_tie_by_chance:
        return True
    if len(line) < 5:
        return False
    margin = _SMOOTHER_IF_FEW if is_short else _SMOOTHER
    return _breaks_at_join(line, margin) or _ripple(line) > margin * _ripple(line[:-1])


def _breaks_at_join(line: Array, margin: float) -> bool:
    """Whether it is far smoother towards each end than from one end round to the other."""
    join = np.abs(np.diff(np.r_[line[-3:], line[:3]], 4)).max()
    sides = np.abs(np.diff([line[:8], line[-8:]], 4)).max()
    return bool(join > margin * sides + _ROUNDING * np.ptp(line))


def _ripple(line: Array) -> float:
    """The largest of the shortest waves, of which a smooth periodic function has next to none."""
    waves = np.abs(np.fft.rfft(line, norm="forward"))
    return float(waves[len(line) // 3 + 1 :].max() + _NOISE * np.abs(line).max())
