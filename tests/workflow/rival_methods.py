"""Methods as users write them, sound and unsound, for the tests of comparisons."""

import math

import numpy as np

import ergomfg

RIVALS = __file__


def plain(problem, start, step, weight=1.0):
    y = start.dual
    while True:
        previous = y
        y = y + weight * (problem.backward(y - step * problem.gradient(y), step) - y)
        yield ergomfg.Iterate.from_dual(problem, y, previous)


def without_step(problem, start):
    yield from plain(problem, start, 0.4)


def rescaled(problem, start, step, unit):
    yield from plain(problem, start, step / unit)


def restarted_fista(problem, start, step):
    y = ahead = start.dual
    t = 1.0
    while True:
        previous = y
        y = problem.backward(ahead - step * problem.gradient(ahead), step)
        if np.vdot(ahead - y, y - previous) > 0:
            t = 1.0
        following = (1 + math.sqrt(1 + 4 * t * t)) / 2
        ahead = y + (t - 1) / following * (y - previous)
        t = following
        yield ergomfg.Iterate.from_dual(problem, y, previous)


def refusing(problem, start):
    raise NotImplementedError("only for <b>tori</b> & 100% smooth_games")


def crashing(problem, start):
    yield next(without_step(problem, start))
    return [][0]


def giving_up(problem, start):
    yield next(without_step(problem, start))
