"""A few numbers of each solution against the swept one: a bifurcation diagram."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ergomfg.errors import InvalidInput
from ergomfg.games.game import Game
from ergomfg.plots.charts import is_open, label_chart
from ergomfg.plots.colours import BLUE, styles_of
from ergomfg.plots.figure import Drawing, draw_legend
from ergomfg.solving.solution import Solution

Points = list[tuple[float, dict[str, Any]]]  # values, with the styles of their lines


def branch_drawings(solutions: Sequence[Solution], labels: list[str]) -> list[Drawing]:
    """One for each measure, if the first two solutions differ in a number that a branch follows."""
    numbers = [_numbers(solution.game) for solution in solutions]
    swept = [name for name in numbers[0] if all(name in own for own in numbers)]
    swept = [name for name in swept if len({own[name] for own in numbers[:2]}) == 2]
    if not swept or len(solutions) < 3:
        return []
    name, branches = swept[-1], list[tuple[str, dict[float, dict[str, Points]]]]()
    for solution, own, label in zip(solutions, numbers, labels, strict=True):
        if not branches or own[name] in branches[-1][1]:  # another swept value has changed
            others = [part for part in label.split(", ") if not part.startswith(f"{name} = ")]
            branches.append((", ".join(others), {}))
        branches[-1][1][own[name]] = _measures(solution)
    return [partial(_draw, name, title, branches) for title in _measures(solutions[0])]


def _numbers(game: Game) -> dict[str, float]:
    """The parameters, and where a guess picks one of several equilibria, the other numbers."""
    numbers: dict[str, float] = {}
    for own in game.members if any(own.guess is not None for own in game.members) else ():
        whose = f"{own.name}." if own.name and own is not game.members[0] else ""
        viscosity = max(largest for _, largest in own.viscosity_ranges)
        numbers |= {whose + "viscosity": viscosity, whose + "mass": own.mass}
        numbers["discount"] = own.discount
    return dict(reversed(numbers.items())) | game.parameters


def _measures(solution: Solution) -> dict[str, Points]:
    """By their titles. With a horizon, they are taken at its end."""
    last, when = (-1, " at the end") if solution.game.horizon else (..., "")
    crowds = list(zip(solution.members, styles_of(solution.game), strict=True))
    ends = [(own.game.mesh.pack(own.m[last]), style) for own, style in crowds]
    measures = {
        f"Least and greatest m{when}": [(f(m), c) for m, c in ends for f in (np.min, np.max)]
    }
    if is_open(solution) and solution.mass_exited[-1] > 0:  # the room may end empty
        measures = {"Time until 95% have left": [(own.time_until(0.95), c) for own, c in crowds]}
    with suppress(InvalidInput):  # a solution file holds no Python function
        measures |= {
            name + when: [(a[last], {"color": BLUE})] for name, a in solution.averages.items()
        }
    return measures | {"Cost": [(own.cost, style) for own, style in crowds]}


def _draw(name: str, title: str, branches: list[tuple[str, Any]], panel: Axes) -> None:
    handles = []
    for index, (_, branch) in enumerate(branches):
        cases = {x: measures[title] for x, measures in branch.items() if title in measures}
        for points in zip(*cases.values(), strict=False):
            values, styles = zip(*points, strict=True)
            panel.plot(list(cases), values, marker="os^vDxP*"[index % 8], ms=4, **styles[0])
        handles.append(panel.lines[-1])
    if len(branches) > 1:
        draw_legend(panel, handles, [label for label, _ in branches], fontsize="small")
    label_chart(panel, title, name)
