"""The scheme on any domain and horizon, node by node, sharing no code with the solver."""

import numpy as np

import ergomfg


class Scheme:
    def __init__(self, game):
        self.game, self.dimension = game, len(game.shape)
        domain, nothing = game.domain, np.zeros(game.shape, bool)
        self.blocked = nothing if domain.obstacles is None else domain.obstacles
        self.exits = nothing if domain.exits is None else domain.exits & ~self.blocked
        self.free = ~self.blocked & ~self.exits
        extent = np.array(domain.extent or [(0, 1)] * self.dimension, float)
        self.h = (extent[:, 1] - extent[:, 0]) / game.shape
        self.walled = np.broadcast_to(np.array(domain.boundary) == "walls", self.dimension)
        self.ways = [(axis, sign) for axis in range(self.dimension) for sign in (1, -1)]

    def beside(self, field, axis, sign):
        return np.roll(field, -sign, axis - self.dimension)

    def is_open(self, axis, sign):
        through = self.free & ~self.beside(self.blocked, axis, sign)
        if self.walled[axis]:
            np.moveaxis(through, axis, 0)[-1 if sign > 0 else 0] = False
        return through

    def slopes(self, u):
        """How steeply u falls towards each neighbour."""
        return np.array(
            [
                np.where(self.is_open(*way), u - self.beside(u, *way), 0) / self.h[way[0]]
                for way in self.ways
            ]
        )


def nodewise_defects(solution, f, q):
    """The largest defects at any free node. f takes log m, and H = |p|^q / q."""
    game, scheme = solution.game, Scheme(solution.game)
    nu, horizon, free = game.viscosity, game.horizon, scheme.free
    later = slice(1, None) if horizon else slice(None)
    m, z, pressure = solution.m[later], solution.log_m[later], solution.pressure[later]
    u = solution.u[:-1] if horizon else solution.u
    h = np.repeat(scheme.h, 2).reshape(-1, *[1] * u.ndim)
    slopes = scheme.slopes(u)
    momentum = np.maximum(slopes, 0)
    r = np.linalg.norm(momentum, axis=0)
    pace = (u - solution.u[1:]) / horizon.dt if horizon else solution.ergodic_constant
    potential, cap = (
        np.broadcast_to(field, solution.m.shape)[later]
        for field in (game.potential, np.inf if game.max_density is None else game.max_density)
    )
    with np.errstate(all="ignore"):
        hjb = (
            pace
            + nu * (slopes / h).sum(axis=0)
            + r**q / q
            - f(z if nu else np.maximum(z, -700))
            - potential
            - pressure
        )
        # For q < 2, a rounded u does not tell the velocity. Take it from w, and compare momenta.
        optimal = np.where(r > 0, momentum * r ** (q - 2), 0)
        velocity = np.where(m > 1e-280, abs(solution.w[:, later]) / m, optimal)
        speed = np.linalg.norm(velocity, axis=0)
        implied = np.where(speed > 0, velocity * speed ** (1 / (q - 1) - 1), 0)
        feedback = np.fmin(abs(velocity - optimal).max(axis=0), abs(implied - momentum).max(axis=0))

        rates = (nu / h + velocity) / h
        outflow, inflow = np.zeros(m.shape), np.zeros(m.shape)  # over m if there is viscosity
        if horizon:
            outflow += 1 / horizon.dt
            inflow += (np.exp(solution.log_m[:-1] - z) if nu else solution.m[:-1]) / horizon.dt
        for k, way in enumerate(scheme.ways):
            outflow += scheme.is_open(*way) * rates[k]
            source = np.exp(scheme.beside(z, *way) - z) if nu else scheme.beside(m, *way)
            linked = scheme.is_open(*way) & scheme.beside(free, *way)
            inflow += np.where(linked, source * scheme.beside(rates[k ^ 1], *way), 0)
        balance = (m * outflow - inflow) / np.maximum(outflow, 1)
        if nu:  # log m may be -∞ only where nobody ever was, or is next door
            before = solution.log_m[:-1] if horizon else z
            near = [
                np.where(scheme.is_open(*way), scheme.beside(z, *way), z) for way in scheme.ways
            ]
            cut_off = np.max([before, z, *near], axis=0) == -np.inf
            balance = np.where(cut_off, 0, 1 - inflow / outflow)
    if not nu:
        hjb, feedback = np.where(m > 1e-6, hjb, np.maximum(hjb, 0)), feedback * np.minimum(m, 1)
    found = {
        "hjb": hjb,
        "fokker_planck": balance,
        "feedback": feedback,
        "log m": (np.exp(z) - m) / (1 + m),
        "bounds": np.maximum(np.maximum(-m, m - cap), np.maximum(-pressure, 0)),
        "slackness": np.minimum(pressure, cap - m),
    }
    found = {name: abs(values[..., free]).max() for name, values in found.items()}
    if horizon is None:
        mass = m[free].sum() * scheme.h.prod()
        return found | {"mass": abs(mass - 1), "mean of u": abs(u[free].mean())}
    ending = solution.u[-1], horizon.terminal_cost
    if horizon.final_density is not None:
        ending = m[-1], horizon.final_density
    start = abs(solution.m[0] - horizon.initial_density)[free].max()
    return found | {"start": start, "end": abs(ending[0] - ending[1])[free].max()}


def power_law_defects(solution):
    coupling = solution.game.coupling

    def f(z):
        if isinstance(coupling, ergomfg.Logarithmic):
            return z
        if isinstance(coupling, ergomfg.NoCoupling):
            return 0
        entropy = coupling.epsilon * z if coupling.epsilon else 0
        return np.exp((coupling.alpha - 1) * z) + entropy

    return nodewise_defects(solution, f, solution.game.hamiltonian.exponent)
