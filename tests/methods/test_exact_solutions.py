"""Closed forms for H = |p|²/2, which the scheme must approach as the grid is refined."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import ergomfg
from ergomfg import Domain, Game, Horizon, Logarithmic

WALLS = Domain(boundary="walls")


def assert_order(errors, order=0.8):
    orders = np.log2(np.divide(errors[:-1], errors[1:]))
    assert orders.min() > order, (errors, orders)


def between_walls(n, nu=0.2):
    (x,) = ergomfg.coordinates([n], WALLS)
    u = 0.3 * np.cos(np.pi * x)
    m = np.exp(-u / nu) / np.exp(-u / nu).mean()
    potential = nu * np.pi**2 * u + (0.3 * np.pi * np.sin(np.pi * x)) ** 2 / 2 - np.log(m)
    solution = ergomfg.solve(Game(potential, nu, Logarithmic(), domain=WALLS))
    return abs(solution.m - m).max(), abs(solution.u - u).max(), abs(solution.ergodic_constant)


def gaussian(n, nu=0.2, kappa=0.5, q=2.0, time=0.5):
    def rates(_, state):
        a, s, _ = state
        return a * a - q + kappa / s, 2 * nu - 2 * a * s, kappa / 2 * np.log(2 * np.pi * s) - nu * a

    times = np.linspace(0, time, n // 8 + 1)
    a, s, c = solve_ivp(rates, (0, time), [1, 0.3, 0], t_eval=times, rtol=1e-11).y[..., None]
    domain = Domain([(-4, 4)], "walls")
    (x,) = ergomfg.coordinates([n], domain)
    u, m = a * x**2 / 2 + c, np.exp(-(x**2) / (2 * s)) / np.sqrt(2 * np.pi * s)
    horizon = Horizon(time, n // 8, m[0], terminal_cost=u[-1])
    game = Game(q * x**2 / 2, nu, f"{kappa} log(m)", domain=domain, horizon=horizon)
    solution = ergomfg.solve(game)
    return abs(solution.m - m).max(), abs(solution.u - u)[:, abs(x) < 1.5].max()


def uncoupled(n, has_exit=False, nu=0.2):
    """u = -2ν log φ and m = φψ, where φ and ψ solve the heat equation backward and forward."""
    k, h = np.pi / (1 + has_exit), 1 / (n - 0.5 * has_exit)  # an exit node lies at x = 1
    domain = Domain([(0, n * h)], "walls", exits=np.arange(n) == n - 1 if has_exit else None)
    t, (x,) = np.linspace(0, 1, n // 2 + 1)[:, None], ergomfg.coordinates([n], domain)
    phi = 1 + 0.5 * np.exp(-nu * k * k * (1 - t)) * np.cos(k * x)
    psi = (not has_exit) + 0.6 * np.exp(-nu * k * k * t) * np.cos(k * x)
    u, m = -2 * nu * np.log(phi), np.maximum(phi * psi, 0)
    horizon = Horizon(1, n // 2, m[0], terminal_cost=u[-1])
    solution = ergomfg.solve(Game(0, nu, None, domain=domain, horizon=horizon))
    return abs(solution.m - m / (m[0].sum() * h)).max(), abs(solution.u - u).max()


def with_an_exit(n):
    return uncoupled(n, has_exit=True)


def spreading(n):
    """Without viscosity, and with f = m, a parabola spreads. Here t runs from 1 to 2."""
    domain, radius = Domain([(-3, 3)], "walls"), 0.25 ** (2 / 3)
    t, (x,) = np.linspace(1, 2, n // 4 + 1)[:, None], ergomfg.coordinates([n], domain)
    m = np.maximum(radius * t ** (-2 / 3) - x**2 / (9 * t**2), 0)
    u = -(x**2) / (3 * t) - 3 * radius * t ** (1 / 3)
    # Beyond the crowd, the terminal cost goes on along its tangent.
    edge = 3 * radius**0.5 * 2 ** (2 / 3)
    cost = u[-1] + np.maximum(abs(x) - edge, 0) ** 2 / 6
    horizon = Horizon(1, n // 4, m[0], terminal_cost=cost)
    solution = ergomfg.solve(Game(0, 0, "m", domain=domain, horizon=horizon))
    return abs(solution.m - m).mean(), (m * abs(solution.u - u)).mean()


def transport(n):
    """From x + 1/2 to 1 on [0, 1], the squared Wasserstein distance is 1/120."""
    horizon = Horizon(1, n // 2, "x + 0.5", final_density=1)
    solution = ergomfg.solve(Game(0, 0, None, grid=[n], domain=WALLS, horizon=horizon))
    action = ((solution.w[:, 1:] ** 2).sum(axis=0) / solution.m[1:]).mean()
    value = (solution.u[0] * solution.m[0] - solution.u[-1] * solution.m[-1]).mean()
    return abs(action - 1 / 120), abs(2 * value - 1 / 120)


@pytest.mark.parametrize(
    ("errors", "order"),
    [
        (between_walls, 0.9),
        (gaussian, 0.8),
        (uncoupled, 0.8),
        (with_an_exit, 0.8),
        (spreading, 0.6),
        (transport, 0.8),
    ],
)
def test_the_error_falls_with_the_spacing(errors, order):
    assert_order(np.array([errors(n) for n in (64, 128, 256)]), order)
