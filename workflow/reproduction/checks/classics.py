"""The games of config/classics against what is known of them. docs/classics.md has the formulas.

Each function takes the solution of one case, and yields its errors. The exact solutions are those
of the whole line, so u is compared only near the crowd, where the walls do not matter.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import eigh_tridiagonal
from scipy.optimize import brentq
from scipy.stats import invgamma

from ergomfg import Solution
from reproduction.checks import Check, equations
from reproduction.experiments.measure import largest

Errors = Iterator[tuple[str, Any]]

_NEAR = 2  # standard deviations from the mean
_MODES = 30  # on each side, of a Fourier series that decays faster than exponentially


def _normal(x: Any, variance: Any) -> Any:
    return np.exp(-(x**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)


def linear_quadratic(solution: Solution) -> Errors:
    """u = A x²/2 + B x + C."""
    game, (x,) = solution.game, solution.game.mesh.axes
    k, q, c, s = (game.parameters[name] for name in "kqcs")
    nu, rho = game.viscosity, game.discount
    A = np.sqrt((rho / 2 + k) ** 2 + q) - (rho / 2 + k)
    mean, variance = q * c / ((rho + k + A) * (A + k) - q * s), nu / (A + k)
    B = -(A + k) * mean
    C = (q * (c + s * mean) ** 2 / 2 + nu * A - B**2 / 2) / rho
    yield "m", solution.m - _normal(x - mean, variance)
    yield "u", (solution.u - (A * x**2 / 2 + B * x + C))[(x - mean) ** 2 < _NEAR**2 * variance]


def systemic_risk(solution: Solution) -> Errors:
    """u = η (x - mean)²/2 + γ, and the mean stays where it is."""
    game, (x,), horizon = solution.game, solution.game.mesh.axes, solution.game.horizon
    assert horizon is not None
    k, q, c = (game.parameters[name] for name in "kqc")
    nu, x = game.viscosity, x - game.mesh.integral(x * horizon.initial_density)
    options = {"rtol": 1e-11, "atol": 1e-12, "dense_output": True}
    value = solve_ivp(
        lambda _, y: [2 * k * y[0] + y[0] ** 2 - q, -nu * y[0]],
        (horizon.time, 0),
        [c, 0],
        **options,
    ).sol
    first = game.mesh.integral(x**2 * horizon.initial_density)
    spread = solve_ivp(
        lambda t, s: 2 * nu - 2 * (k + value(t)[0]) * s, (0, horizon.time), [first], **options
    ).sol
    (eta, gamma), variance = value(horizon.times)[..., None], spread(horizon.times).T
    yield "m", solution.m - _normal(x, variance)
    yield "u", (solution.u - (eta * x**2 / 2 + gamma))[x**2 < _NEAR**2 * variance]


def wealth(solution: Solution) -> Errors:
    """u = A x²/2 + B x + C, and m is an inverse gamma density."""
    game = solution.game
    (x,) = game.mesh.axes
    sigma, q, c, s = (game.parameters[name] for name in ("sigma", "q", "c", "s"))
    rho = game.discount
    A = np.sqrt((rho / 2 - sigma) ** 2 + q) - (rho / 2 - sigma)
    mean = q * c / (A * (rho + A) - q * s)
    B = -A * mean
    C = (q * (c + s * mean) ** 2 - B**2) / (2 * rho)
    law = invgamma(1 + A / sigma, scale=A * mean / sigma)
    yield "m", solution.m - law.pdf(x)
    yield "u", (solution.u - (A * x**2 / 2 + B * x + C))[abs(x - mean) < _NEAR * law.std()]


def rat_race(solution: Solution) -> Errors:
    """Both crowds are Gaussians of one variance. The planner's mean minimises the cost."""
    game = solution.game
    (x,) = game.mesh.axes
    c, s = (game.parameters[name] for name in "cs")
    nu = game.viscosity
    A = np.sqrt(2)
    is_social = game.objective == "social"
    weight = 1 - s if is_social else 1  # of its own move in an agent's distance from the target
    mean = weight * c / (1 + weight * (1 - s))
    shortfall = c - (1 - s) * mean
    yield "m", solution.m - _normal(x - mean, nu / A)
    yield "cost", solution.cost - (nu * A + (mean**2 + shortfall**2) / 2)
    if is_social:
        yield "toll", solution.toll - s * shortfall * x
    is_near = (x - mean) ** 2 < _NEAR**2 * nu / A
    offset = (solution.u - A * (x - mean) ** 2 / 2)[is_near]  # walls change the mean of u
    yield "u", offset - offset.mean()


def gaussian(solution: Solution) -> Errors:
    game, (x,) = solution.game, solution.game.mesh.axes
    g, nu, rho = game.parameters["g"], game.viscosity, game.discount
    variance = nu**2 / (g - rho * nu)
    u = nu * x**2 / (2 * variance) + (g * np.log(2 * np.pi * variance) / 2 + nu**2 / variance) / rho
    yield "m", solution.m - _normal(x, variance)
    yield "u", (solution.u - u)[x**2 < _NEAR**2 * variance]


def soliton(solution: Solution) -> Errors:
    game, (x,) = solution.game, solution.game.mesh.axes
    g, nu = game.parameters["g"], game.viscosity
    b = g / (8 * nu**2)
    yield "m", solution.m - b / 2 / np.cosh(b * x) ** 2
    yield "λ", solution.ergodic_constant + g**2 / (32 * nu**2)


def synchronised(kappa: float, nu: float) -> tuple[float, float, np.ndarray]:
    """The order r, λ and the Fourier series of √m, from -2ν²φ″ - κ r φ cos x = λφ with m = φ²."""
    diagonal = 2 * nu**2 * np.arange(-_MODES, _MODES + 1.0) ** 2

    def ground_state(r: float) -> tuple[float, float, np.ndarray]:
        values, vectors = eigh_tridiagonal(diagonal, np.full(2 * _MODES, -kappa * r / 2))
        return vectors[1:, 0] @ vectors[:-1, 0], values[0], vectors[:, 0]

    is_above = kappa > 2 * nu**2
    return ground_state(brentq(lambda r: ground_state(r)[0] - r, 1e-6, 1) if is_above else 0.0)


def kuramoto(solution: Solution) -> Errors:
    game, (x,) = solution.game, solution.game.mesh.axes
    order, constant, series = synchronised(game.parameters["kappa"], game.viscosity)
    root = np.cos(np.outer(x, np.arange(-_MODES, _MODES + 1))) @ series
    yield "m", solution.m - root**2 / (2 * np.pi)
    yield "λ", solution.ergodic_constant - constant
    yield "order", solution.averages["order"] - order


def congestion(solution: Solution) -> Errors:
    x, y = np.ix_(*solution.game.mesh.axes)
    wave = np.cos(2 * np.pi * x) * np.cos(2 * np.pi * y) / 2
    yield "m", solution.m - (1 + wave)
    yield "u", solution.u + solution.game.viscosity * wave
    yield "λ", solution.ergodic_constant


def segregation(solution: Solution) -> Errors:
    """The mixed state gives way to cos πx once `dislike` is ν²π² more than that of one's own."""
    game, (blue, orange) = solution.game, (own.m for own in solution.members)
    yield "mirror symmetry", blue - orange[::-1]
    if game.parameters["dislike"] < 0.2 + (np.pi * game.viscosity) ** 2:
        yield "mixing below the threshold", blue - 1
    else:
        yield "parting above the threshold", min(blue[0] - orange[0] - 0.1, 0)


def counterflow(solution: Solution) -> Errors:
    east, west = (own.m for own in solution.members)
    yield "symmetry under a half turn", east - west[:, ::-1, ::-1]
    lane = east[len(east) // 2].sum(axis=0)  # across the corridor, at half time
    yield "keeping to one side", min(lane[: len(lane) // 2].sum() / lane.sum() - 0.75, 0)


KNOWN: dict[str, Callable[[Solution], Errors]] = {
    check.__name__.replace("_", "-"): check
    for check in (
        linear_quadratic,
        systemic_risk,
        wealth,
        rat_race,
        gaussian,
        soliton,
        kuramoto,
        congestion,
        segregation,
        counterflow,
    )
}


def checked(name: str, solution: Solution) -> list[Check]:
    """A solution must be within its `accuracy`. Without one, it must solve the discrete system."""
    limit = solution.accuracy or 1000 * solution.tol
    found = [(what, largest(errors), limit) for what, errors in KNOWN[name](solution)]
    return found if solution.accuracy else found + equations.checked(solution.game, solution)
