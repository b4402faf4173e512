"""The first iterate of a solve, from what the user gave as `start`."""

import math

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput
from ergomfg.games.game import Game
from ergomfg.methods.nesting import moved_state, moved_value
from ergomfg.scheme.discrete import DiscreteGame
from ergomfg.scheme.iterate import ColdStart, Crowd, DualStart, Iterate, Value
from ergomfg.solving.packing import iterate_of
from ergomfg.solving.solution import Solution
from ergomfg.variational.problem import Problem

_THINNEST = 1e-10  # of the mean density, so that a start with a vacuum has a finite log m


def first_iterate(problem: DiscreteGame, start: Solution | Array | None) -> Iterate:
    if start is None:
        return ColdStart(problem)
    if isinstance(start, Solution):
        _check_alike(start.game, problem.game)
        starts = [start.populations[name] for name in problem.game.populations] or [start]
        members = [_carried_over(*own) for own in zip(starts, problem.members, strict=True)]
        return Iterate.of_populations(problem, members)
    if not isinstance(problem, Problem):
        raise InvalidInput("the start of a game that is not a convex problem must be a Solution")
    dual = np.asarray(start)
    expected = (1 + len(problem.grid.rates), *problem.grid.shape)
    if dual.shape != expected or dual.dtype.kind not in "iuf" or not np.isfinite(dual).all():
        raise InvalidInput(f"start must be a Solution or a finite dual point of shape {expected}")
    return DualStart(problem, dual=np.array(dual, dtype=float, order="C"))


def _check_alike(old: Game, new: Game) -> None:
    if len(old.shape) != len(new.shape):
        raise InvalidInput(
            f"the start has {len(old.shape)} axes, but the game has {len(new.shape)}"
        )
    if (old.horizon is None) != (new.horizon is None):
        raise InvalidInput("of the start and the game, only one has a horizon")
    if old.populations.keys() != new.populations.keys():
        raise InvalidInput("the start and the game have different populations")


def _carried_over(start: Solution, problem: DiscreteGame) -> Iterate:
    """A solution of this population or another, as an iterate on the problem's grid."""
    old = start.game
    new = problem.game
    is_same_grid = old.field_shape == new.field_shape and np.array_equal(
        old.mesh.free, new.mesh.free
    )
    first = iterate_of(problem if is_same_grid else DiscreteGame(old), start)
    if not (np.isfinite(first.u).all() and math.isfinite(first.ergodic_constant)):
        raise InvalidInput("the start is not finite: it comes from a solve that diverged")
    if not is_same_grid:
        return _moved(first, problem)
    if start.status == "converged" and not old.general_terms:
        first.origin = old
    return first


def _moved(iterate: Iterate, target: DiscreteGame) -> Iterate:
    """Without log m, only u is moved: a convex problem finds its density from that."""
    source = iterate.problem
    log_m = iterate.log_m
    if log_m is None and target.game.general_terms:
        log_m = np.log(np.maximum(iterate.m, _THINNEST * source.mean_density)).ravel()
    u = moved_value(iterate.u, source, target, smooth=log_m is None)
    value = Value(u, iterate.ergodic_constant)
    if log_m is None:
        return Iterate(target, value)
    log_m = moved_state(log_m, source, target)
    return Iterate(target, value, Crowd(np.exp(log_m), log_m=log_m))
