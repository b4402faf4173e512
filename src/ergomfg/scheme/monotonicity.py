"""The condition of Lasry and Lions, under which an equilibrium is unique, checked at a solution.

For every change δm of the crowd, with u held fixed and all populations summed, it asks that

    ∫ δm · δ(cost - H) - m |δ velocity|² / 4H″ >= 0.

This is a quadratic form. A few steps of LOBPCG look for a change on which it is negative.
"""

import warnings
from collections.abc import Callable, Sequence

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.compute.vectors import cone_norms, scale_in_cone
from ergomfg.scheme.iterate import Iterate
from ergomfg.scheme.terms.term import place_of

_THIN = 1e-4  # of the mean density, below which differences in m drown in rounding
_MARGIN = 1e-3  # of the size of the form's terms, for that rounding
_LEAST_SHARE = 1e-6  # of the typical momentum and curvature, so that nothing is divided by 0
_STEPS = 20  # of LOBPCG, which cost about as much as two Newton steps
_FEWEST_FOR_LOBPCG = 6  # unknowns


class _OwnForm:
    """One population's part of the form, in δz = δm/m."""

    def __init__(self, iterate: Iterate) -> None:
        problem, model = iterate.problem, iterate.model
        scales, H = problem.own_scales, model.hamiltonian_on(slice(None))
        self.m = iterate.m.ravel()
        v = problem.transport.slopes(iterate.u.ravel())
        r = np.maximum(cone_norms(v), _LEAST_SHARE * scales.momentum)
        downhill = v.copy()
        scale_in_cone(downhill, np.ones(r.size))
        per_h = np.array(problem.grid.rates)[:, None]

        # The slopes of cost - H and of the velocity, in each variable.
        curvature = H.curvature(r)
        assert iterate.log_m is not None
        self.gain = {"m": problem.coupling_on(slice(None)).at_log(iterate.log_m)[1]}
        self.velocity: dict[str, Array] = {}
        for name, slopes in model.slopes(r).items():
            gain = self.gain.get(name, np.zeros(r.size))
            if slopes.cost is not None:
                gain = gain + slopes.cost
            if slopes.passive is not None:  # a drift may act across the gradient too
                gain = gain - (slopes.passive * v / per_h).sum(axis=0)
                self.velocity[name] = slopes.passive / per_h
                curvature = np.minimum(curvature, H.mobility(r))
            if slopes.mobility is not None and slopes.hamiltonian is not None:
                gain = gain - slopes.hamiltonian
                self.velocity[name] = self.velocity.get(name, 0.0) + slopes.mobility * downhill
            self.gain[name] = gain
        least_curvature = _LEAST_SHARE * scales.speed / scales.momentum
        self.inertia = self.m / (4 * np.maximum(curvature, least_curvature))

        share = self.m / problem.mean_density
        size = self.m * (abs(self.gain["m"]) + _MARGIN * scales.cost * share)
        if set(self.gain) != {"m"}:
            size += self.m * scales.cost * share
        size += sum(self.inertia * (slope**2).sum(axis=0) for slope in self.velocity.values())
        self.unit = np.where(share > _THIN, size**-0.5, 0.0)  # the δz that has size 1

    @property
    def diagonal(self) -> Array:
        """Its entries, if it has no variable but the own density."""
        return self.unit * self.gradient({"m": self.unit})["m"]

    def gradient(self, changes: dict[str, Array]) -> dict[str, Array]:
        """Half that of the form, in each variable."""
        pulls = {name: self.m * changes["m"] * gain / 2 for name, gain in self.gain.items()}
        pulls["m"] += self.m * sum(gain * changes[name] for name, gain in self.gain.items()) / 2
        velocity = sum(slope * changes[name] for name, slope in self.velocity.items())
        for name, slope in self.velocity.items():
            pulls[name] -= self.inertia * np.einsum("ki,ki->i", slope, velocity)
        return pulls


class _Form:
    """The whole form, on changes that are measured in each node's `unit`."""

    def __init__(self, members: Sequence[Iterate]) -> None:
        self._members = members
        self._state = members[0].model.state
        self.parts = [_OwnForm(member) for member in members]
        self.shared = sorted({name for part in self.parts for name in part.gain} - {"m"})
        self.unit = np.concatenate([part.unit for part in self.parts])
        self.cuts = np.cumsum([part.m.size for part in self.parts])[:-1]

    def conserving(self, y: Array) -> Array:
        """Take out any change of mass. Without exits, all solutions have the same at each time."""
        for member, part, own in zip(
            self._members, self.parts, np.split(y, self.cuts), strict=True
        ):
            grid = member.problem.grid
            if grid.mesh.exits is None:
                mass = (part.m * part.unit).reshape(grid.slices, -1)
                own = own.reshape(grid.slices, -1)
                overlap = (mass * own).sum(axis=1) / ((mass**2).sum(axis=1) + 1e-300)
                own -= mass * overlap[:, None]
        return y

    def image(self, column: Array) -> Array:
        state, variables = self._state, self._state.variables
        dz = self.unit * self.conserving(column[:, 0].copy())
        changes = {name: state.derivative(name) @ dz for name in self.shared}
        shared_pulls = {name: np.zeros(variables.problem.grid.size) for name in self.shared}
        own_pulls = []
        for part, nodes, own in zip(
            self.parts, variables.nodes, np.split(dz, self.cuts), strict=True
        ):
            pulls = part.gradient({name: changes[name][nodes] for name in changes} | {"m": own})
            own_pulls.append(pulls.pop("m"))
            for name, pull in pulls.items():
                shared_pulls[name][nodes] += pull
        total = np.concatenate(own_pulls)
        for name, pull in shared_pulls.items():
            total += state.derivative(name).T @ pull
        return self.conserving(self.unit * total)[:, None]


def violation(iterate: Iterate) -> str | None:
    """Where a change that breaks the condition is largest, in words. None if none is found."""
    members = iterate.members or (iterate,)
    if not any(member.model.variables for member in members):
        return None
    form = _Form(members)
    if not form.shared and all(part.diagonal.min() >= -_MARGIN for part in form.parts):
        return None  # the form is diagonal, and holds node by node
    start = np.random.default_rng(0).normal(size=form.unit.size) * (form.unit > 0)
    value, change = _least_eigenpair(form.image, form.conserving(start))
    if not value < -_MARGIN:
        return None
    largest = int(abs(change).argmax())
    p = int(np.searchsorted(form.cuts, largest, side="right"))
    return place_of(members[p].problem.game, largest - np.append(0, form.cuts)[p])


def _least_eigenpair(image: Callable[[Array], Array], start: Array) -> tuple[float, Array]:
    if start.size < _FEWEST_FOR_LOBPCG:
        matrix = np.hstack([image(unit[:, None]) for unit in np.eye(start.size)])
        values, vectors = np.linalg.eigh(matrix)
    else:
        from scipy.sparse.linalg import lobpcg

        with warnings.catch_warnings(action="ignore"):  # that it has not converged
            values, vectors = lobpcg(
                image, start[:, None], largest=False, tol=_MARGIN, maxiter=_STEPS
            )
    return values[0], vectors[:, 0]
