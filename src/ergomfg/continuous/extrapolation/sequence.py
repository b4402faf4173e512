"""A game's solutions on ever finer grids, and the continuous solution that they point to."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.continuous.answer import Bounds, Key, largest_error
from ergomfg.continuous.extrapolation import blind_spots
from ergomfg.continuous.extrapolation.refinement import Refinement
from ergomfg.continuous.extrapolation.richardson import MARGIN, MOST_GRIDS, Limit, limit, weights_at
from ergomfg.continuous.measuring import Values, measured, moved
from ergomfg.continuous.placement import Placement
from ergomfg.continuous.request import Request
from ergomfg.continuous.sizes import Sizes, nodes_of, on_sizes, sizes_of
from ergomfg.continuous.space_and_time import space_and_time
from ergomfg.continuous.traits import SHALLOW, least_viscosity
from ergomfg.errors import InvalidInput, NotConverged
from ergomfg.games.game import Game
from ergomfg.scheme.certificate import largest
from ergomfg.scheme.rounding import LOOSEST, rounding_floor
from ergomfg.solving.solution import Solution
from ergomfg.solving.wells import count_wells

_TOL_SHARE = 0.003  # of the accuracy: extrapolation magnifies the solver's error, and it is a mean
_SAFE_TOL = 5e-10  # above which a solve that stalls has some other cause than rounding
_WELL_TOL = 1e-11  # for a crowd that a vacuum parts into wells
_NOISE = 3  # the least error that is claimed, over the solver's tol
_PROBE_NODES = 2**15  # of the solves that tell the error of space from that of time
_VACUUM = 1e-3  # of the mean density, below which a u that is not unique is not judged
_MOST_SKIPPED = 8  # grids that may have no solution, where the crowd places a jump
_PATIENCE = 50  # iterations on each such grid
_BESIDE = "m beside the nodes"  # a quantity that is extrapolated only to check that of m


class GridSequence:
    """`limits` holds the best extrapolation so far of each quantity.

    Rough ones are enough to tell the error of one grid. A copy keeps the state that it had.
    """

    def __init__(self, request: Request, is_rough: bool = False) -> None:
        game = request.game
        self.request = request
        self.target = game  # at whose nodes and times the solutions are compared
        self.known: dict[Sizes, Solution] = {}
        self.solutions: list[Solution] = []  # the last few
        self.limits: dict[Key, Limit] = {}
        self.most_order = 1
        self._values: list[Values] = []  # of each of the solutions
        self._is_rough = is_rough
        self._skipped = 0
        self._refinement = Refinement(request)
        self._placement = Placement(game, request.start)
        self.varies = self._refinement.varies
        self.least = self._refinement.least  # the sizes below which no bound is given
        self._tol = request.accuracy
        if not is_rough:
            self._tol *= _TOL_SHARE / self.request.scale
            self.least = np.fmax(self.least, sizes_of(game) * self.varies)

    def grids(self, most_nodes: float, time_factor: float = 1.0) -> Iterator[Sizes]:
        grids, self.most_order = self._refinement.grids(most_nodes, time_factor, self._is_rough)
        return grids

    def add(self, sizes: Sizes) -> None:
        """Solve on one more grid. One that is coarser than the game's own may fail."""
        try:
            solution = self._solution_on(sizes)
        except (InvalidInput, NotConverged) as error:
            if math.prod(sizes) < np.prod(sizes_of(self.request.game), where=self.varies):
                return
            if self._may_skip:
                self._skipped += 1
                return
            raise NotConverged(str(error), None) from error
        self.solutions = [*self.solutions, solution][-MOST_GRIDS:]
        self._values = [*self._values, self._measured(solution)][-MOST_GRIDS:]
        if self._tol > _WELL_TOL and not self._is_rough and self.has_loose_wells:
            self._tol = _WELL_TOL
        self.limits = {}
        for key in self._values[-1]:
            is_judged = self.is_judged(key)
            self.limits[key] = self.limit_of([values[key] * is_judged for values in self._values])
        for own, target in zip(solution.members, self.target.members, strict=True):
            self._cover_blind_spots(own, target)

    def limit_of(self, values: list[Array]) -> Limit:
        """That of a quantity, from its values on the last grids."""
        h = self._spacings([sizes_of(own.game) for own in self.solutions[-len(values) :]])
        found = limit(h, values, self.most_order, self._is_rough)
        return found._replace(error=max(found.error, self.noise))

    def value(self, key: Key) -> Array:
        if key not in self.limits:
            return np.array(math.nan)
        return self.limits[key].of([values[key] for values in self._values])

    def finest_value(self, key: Key) -> Array:
        return self._values[-1][key]

    def is_judged(self, key: Key) -> Any:
        """Where a quantity is unique: u is not in a vacuum without viscosity, or below a target."""
        population, name = key
        if name != "u" or not self._has_open_u:
            return True
        m = self._values[-1][population, "m"]
        return m > _VACUUM * m.mean()

    @property
    def finest(self) -> Sizes:
        return sizes_of(self.solutions[-1].game) if self.solutions else ()

    @property
    def sees_all(self) -> bool:
        """Whether the finest grid is fine enough for the narrowest feature of the fields."""
        return bool(self.solutions) and bool((self.finest >= self.least).all())

    @property
    def bounds(self) -> Bounds:
        if not self.sees_all:
            return {}
        return {key: found.error for key, found in self.limits.items()}

    @property
    def error(self) -> float:
        return largest_error(self.bounds)

    @property
    def worst(self) -> Key:
        return max(self.limits, key=lambda key: self.limits[key].error)

    @property
    def noise(self) -> float:
        """The least error that is claimed, given how well the scheme is solved."""
        return _NOISE * self.solutions[-1].tol * self.request.scale

    @property
    def notes(self) -> list[str]:
        if self._has_open_u:
            return ["The error in u is judged only where there is a crowd."]
        return []

    @property
    def has_loose_wells(self) -> bool:
        """Whether the flow that ties u between two wells is too thin to do so to the accuracy."""
        for own in self.solutions[-1].members:
            if own.solved_log_m is not None and math.isfinite(own.ergodic_constant):
                mesh = own.game.mesh
                residual = max(largest(own.nodewise_residuals), 1e-15)
                depth = math.log(max(self.request.accuracy / residual, SHALLOW))
                if count_wells(mesh.pack(own.solved_log_m), mesh, depth) > 1:
                    return True
        return False

    @cached_property
    def space_and_time(self) -> tuple[float, float]:
        return space_and_time(self.request, self._solution_on, _PROBE_NODES)

    @property
    def _may_skip(self) -> bool:
        """If the crowd places a jump, it can hop between cells, so that a grid has no solution."""
        has_moving_jump = self.most_order == 1 and self._refinement.has_jump_in_crowd_term
        return has_moving_jump and self._skipped < _MOST_SKIPPED

    @property
    def _has_open_u(self) -> bool:
        return bool(self.solutions) and not self.solutions[-1].u_certified

    def _measured(self, solution: Solution) -> Values:
        values = measured(solution, self.target)
        for own, target in zip(solution.members, self.target.members, strict=True):
            if not self._is_rough and blind_spots.may_have_layer(target):
                values[target.name, _BESIDE] = blind_spots.beside_nodes(own, target)
        return values

    def _cover_blind_spots(self, own: Solution, target: Game) -> None:
        """Raise one population's bound on m to what the other readings of it show."""
        of_m = self.limits[target.name, "m"]
        error = of_m.error
        beside = self.limits.pop((target.name, _BESIDE), None)
        if beside is not None:
            error = blind_spots.LAYER_MARGIN * max(error, beside.error)
        if math.isfinite(error) and blind_spots.may_have_spikes(own.game, self.request.scales[0]):
            error += MARGIN * self._lasting_spike(target)
        self.limits[target.name, "m"] = of_m._replace(error=error)

    def _lasting_spike(self, target: Game) -> float:
        """The highest at a node, less what it would still fall at first order."""
        pair = self.solutions[-2:]
        before, last = (
            abs(blind_spots.spikes(both.populations.get(target.name or "", both), target))
            for both in pair
        )
        h = self._spacings([sizes_of(both.game) for both in pair])
        lasting = weights_at(0.0, h) @ [before.max(), last.max()]
        return float(np.clip(lasting, 0, last.max()))

    def _spacings(self, grids: list[Sizes]) -> Array:
        return np.exp(-np.log(np.array(grids)[:, self.varies]).mean(axis=1))

    def _solution_on(self, sizes: Sizes) -> Solution:
        if sizes in self.known:
            return self.known[sizes]
        game = on_sizes(self.request.game, sizes)
        solution = self._solve(game, self._start_for(sizes))
        solution = self._placement.placed(solution, partial(self._solve, game))
        self.known[sizes] = solution
        if solution.method != "auto" and not solution.u_certified and least_viscosity(game) > 0:
            raise NotConverged("u is not certified where m is nearly 0: try 'auto'", solution)
        return solution

    def _solve(self, game: Game, start: Solution | None) -> Solution:
        """Unless the user gave a tol, it is raised where rounding puts it out of reach."""
        options: dict[str, Any] = {"start": start}
        if self._may_skip:
            options["max_iter"] = self.request.options.get("max_iter") or _PATIENCE
        if self.request.options.get("tol") is not None:
            return self.request.solve(game, **options)
        tol = min(max(self._tol, rounding_floor(game, self.request.cost_unit)), LOOSEST)
        try:
            return self.request.solve(game, tol=tol, **options)
        except NotConverged as failure:
            if tol > _SAFE_TOL or getattr(failure.solution, "status", "") != "stalled":
                raise
        self._tol = 10 * tol
        return self._solve(game, start)

    def _start_for(self, sizes: Sizes) -> Solution | None:
        """In a box, extrapolating u from the last grids saves a third of the iterations."""
        game = self.request.game
        if not self.solutions:
            return self.request.start
        last = self.solutions[-1]
        if game.general_terms and nodes_of(last.game) < nodes_of(game):
            return self.request.start  # a coarse grid may have fallen into another equilibrium
        if self.most_order == 1 or not game.mesh.is_box or last.solved_log_m is not None:
            return last
        recent = self.solutions[-3:]
        h = self._spacings([*(sizes_of(own.game) for own in recent), sizes])
        weights = weights_at(h[-1], h[:-1])
        u = np.tensordot(weights, [moved(own.u, own.game, last.game) for own in recent], 1)
        constant = float(weights @ [own.ergodic_constant for own in recent])
        return replace(last, u=u.reshape(last.u.shape), ergodic_constant=constant)
