"""What collocation decides about a game before it has any nodes: units, unknowns and sizes."""

from typing import NamedTuple

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.continuous.collocation.axes import Kind
from ergomfg.continuous.collocation.kernels import Kernel, offsets_of
from ergomfg.continuous.collocation.nodes import lines_of
from ergomfg.continuous.collocation.smoothness import Spectrum
from ergomfg.continuous.collocation.statement import (
    Crowd,
    Function,
    Statement,
    Unsuited,
    statement_of,
)
from ergomfg.continuous.request import Request
from ergomfg.continuous.traits import least_viscosity
from ergomfg.games.functions import StateFunction
from ergomfg.games.names import of_crowd
from ergomfg.scheme.scales import Scales

MOST_SIZE = 440  # on one axis. Beyond it, rounding and the cost of dense matrices prevail
ROUGH = 0.01  # of a function's range: the error with which the first nodes interpolate it
DATA_SHARE = 0.01  # of the accuracy: the most that data may hold which no nodes can resolve
# On each axis, by the number of axes. With fewer nodes, a solve is hardly quicker.
_LEAST_SIZES = {1: 25, 2: 15, 3: 9, 4: 7}
_SMOOTH = 1e-5  # of its range: a function with more beyond the largest size has a kink or a jump
_ROUNDING = 1e-12  # of a function's size, summed over its spectrum
_VALUE_SHARE = 0.1  # of a momentum times a length: the differences in u that go with δm/m = 1
_REST = 1e-3  # of a typical momentum, near which H must be a smooth function of p²
_EVEN_GROWTH = 3.5  # of a change in H'(r)/r when r doubles: it is 4 or more for such a function


class Units(NamedTuple):
    """Those of one population, in which its unknowns are of size 1."""

    value: float
    density: float
    cost: float
    momentum: float

    @property
    def rate(self) -> float:
        return self.cost / self.value


class Problem:
    """The unknown y is log m if `is_logarithmic`, and otherwise m, in its unit."""

    def __init__(self, request: Request) -> None:
        self.statement: Statement = statement_of(request.game, request.varying_axes)
        self.axis_count = sum(span.kind is not Kind.CONSTANT for span in self.statement.spans)
        self.first_sizes = np.full(len(self.statement.spans), _LEAST_SIZES[self.axis_count], float)
        self._precision = DATA_SHARE * request.accuracy
        # For each population, the functions of place and time alone, each with its spectrum.
        self.fields = [
            [(f, self._smooth_spectrum(f)) for f in crowd.fields] for crowd in self.statement.crowds
        ]
        self.kernels = {
            name: self._kernel(average.kernel)
            for name, average in request.game.averages.items()
            if average.kernel is not None
        }
        self.units = list(map(_units, request.scales, request.typical_densities))
        for crowd, units in zip(self.statement.crowds, self.units, strict=True):
            _require_smooth_rest(crowd, units)
        self.is_logarithmic = self._needs_logarithm()
        if self.is_logarithmic:
            self._require_positive_ends()

    def _smooth_spectrum(self, f: Function, of_values: np.ufunc = np.positive) -> Spectrum:
        """The first nodes are raised to hold the function roughly."""
        spans = self.statement.spans
        spectrum = Spectrum(lambda lines: of_values(f(lines_of(spans, lines))), spans, f.variables)
        if spectrum.nodes_for(self._tolerance(spectrum)).max() > MOST_SIZE:
            raise Unsuited("a field that is not smooth")
        self.first_sizes = np.fmax(self.first_sizes, _rough_sizes(spectrum))
        return spectrum

    def _tolerance(self, spectrum: Spectrum) -> float:
        relative = min(self._precision, _SMOOTH)
        return max(min(relative * spectrum.spread, self._precision), _ROUNDING * spectrum.size)

    def _kernel(self, kernel: StateFunction) -> Kernel:
        space = self.statement.space
        spans = offsets_of(space)
        spectrum = Spectrum(lambda lines: kernel(lines_of(spans, lines)), spans, kernel.variables)
        error = self._tolerance(spectrum)
        # All nodes share the error of these offsets, so they are many more than the nodes need.
        sizes = spectrum.nodes_for(error)
        if sizes.max() > MOST_SIZE:
            raise Unsuited("a kernel that is not smooth")
        sizes = np.fmax(sizes, np.fmin(spectrum.nodes_for(_ROUNDING * spectrum.size), 2 * sizes))
        shares = [own.length / offsets.length for own, offsets in zip(space, spans, strict=True)]
        first = self.first_sizes[-len(space) :]
        first[:] = np.fmax(first, _rough_sizes(spectrum) * shares)
        valid = [span.valid_size(max(size, 3)) for span, size in zip(spans, sizes, strict=True)]
        return Kernel(kernel, space, valid, DATA_SHARE * error)

    def _needs_logarithm(self) -> bool:
        """In time, m itself is the better unknown, unless it must be kept from 0."""
        crowds = self.statement.crowds
        if self.statement.has_constant or any(crowd.final_density for crowd in crowds):
            return True
        if least_viscosity(self.statement.game) == 0:
            return True
        return not all(map(self._takes_empty_nodes, crowds, self.units))

    def _takes_empty_nodes(self, crowd: Crowd, units: Units) -> bool:
        """Whether the terms are finite where a polynomial m dips to 0, or just below."""
        spans = self.statement.spans
        state = {span.name: span.place(np.array(0.4)) for span in spans} | {"p": units.momentum}
        averages = [average.of for average in crowd.game.averages.values()]
        dips = np.array([0.0, -ROUGH * units.density])
        return all(
            np.isfinite(f(dict.fromkeys(f.variables, dips) | state)).all()
            for f in (*crowd.functions, *averages)
            if of_crowd(f.variables)
        )

    def _require_positive_ends(self) -> None:
        if self.statement.has_exits:
            raise Unsuited("exits, beside which a term is singular")
        for crowd in self.statement.crowds:
            for density in filter(None, (crowd.initial_density, crowd.final_density)):
                self._smooth_spectrum(density, np.log)


def _rough_sizes(spectrum: Spectrum) -> Array:
    return spectrum.nodes_for(max(ROUGH * spectrum.spread, _ROUNDING * spectrum.size))


def _units(scales: Scales, density: float) -> Units:
    return Units(
        _VALUE_SHARE * scales.momentum * scales.length, density, scales.cost, scales.momentum
    )


def _require_smooth_rest(crowd: Crowd, units: Units) -> None:
    """A power such as |p|³ has a kink in some derivative wherever ∇u = 0."""
    H = crowd.hamiltonian
    typical = getattr(H, "typical", {})
    placed = H.at({name: np.full(1, typical.get(name, 1.0)) for name in H.variables})
    mobility = placed.mobility(_REST * units.momentum * np.array([1.0, 2.0, 4.0]))
    first, second = np.diff(mobility)
    is_flat = abs(second) <= _REST**2 * abs(mobility[0])
    if not (is_flat or second / first > _EVEN_GROWTH):
        raise Unsuited("a Hamiltonian that is not smooth at rest")
