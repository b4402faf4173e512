"""The coupling and the Hamiltonian of a game, and trials of each function of the crowd.

A function is tried at every node, for a crowd that is spread evenly.
"""

from typing import Any

import numpy as np

from ergomfg.errors import InvalidInput
from ergomfg.formulas.formula import Formula
from ergomfg.games.couplings import Coupling, Logarithmic, NoCoupling, PowerEntropy
from ergomfg.games.fields import check_variables, evaluated
from ergomfg.games.functions import StandIn, StateFunction, optional_arguments, source_of
from ergomfg.games.hamiltonians import Hamiltonian, PowerHamiltonian
from ergomfg.games.keys import FIELDS, KEY_OF
from ergomfg.games.names import of_crowd
from ergomfg.games.on_mesh import Sampling, below_text
from ergomfg.games.parameters import BuiltInTerm
from ergomfg.games.parts import Part
from ergomfg.games.populations import Average
from ergomfg.games.user_functions import Decreasing
from ergomfg.games.varying import (
    GeneralCoupling,
    State,
    as_coupling,
    as_hamiltonian,
    check_increasing,
    checked_convex,
    refuse_where,
    state_function,
)
from ergomfg.games.warning import warn
from ergomfg.grids.domain import AXES
from ergomfg.grids.mesh import Mesh, place_text
from ergomfg.messages import located

_UNSEEN = 0.01  # of a kernel's peak: with less at each other node, its sum is far from its integral
_THIN_CROWD = 1e-3  # of the mean density. In a dense crowd H may vanish, as max(1 - m, 0) p² does
_LOCALITY_SAMPLE = 4096  # values that show whether a function of one variable is local


def with_terms(sampling: Sampling) -> Sampling:
    """Make the coupling and the Hamiltonian, and try every function of the crowd."""
    for average in sampling["averages"].value.values():
        _probe(sampling, average.of)
        _kernel_integral(average, sampling.mesh)
    for name in FIELDS:
        if isinstance(sampling[name].value, StateFunction):
            _check_field_of_crowd(sampling, name)

    terms = {}
    for name, make in (("coupling", _coupling_of), ("hamiltonian", _hamiltonian_of)):
        given = sampling[name].given
        if isinstance(given, BuiltInTerm):
            with located(name):
                terms[name] = Part(given, given.at(sampling.names.parameters))
        else:
            terms[name] = Part.plain(make(sampling, given))
    sampling = sampling.with_parts(terms)
    _warn_of_defaults(sampling)
    return sampling


def _check_field_of_crowd(sampling: Sampling, name: str) -> None:
    f = sampling[name].value
    state = _probe(sampling, f)
    least = KEY_OF[name].at_least
    if state and least is not None:
        values = f(state)
        crowd = f"for an even crowd of m = {sampling.mean_density:.3g}"
        refuse_where(values < least, f, state, f"is {below_text(least)} {crowd}")
        refuse_where(~np.isfinite(values), f, state, f"is not a finite number {crowd}")


def _coupling_of(sampling: Sampling, given: Any) -> Coupling:
    may_decrease = sampling["guess"].given is not None
    coupling = given
    try:
        coupling = as_coupling(given, sampling.names, may_decrease)
        coupling.check()
        f = state_function(coupling)
        state = _probe(sampling, f) if f else {}
        if f and state:
            check_increasing(f, state, sampling.names.own)
    except Decreasing as error:
        if not may_decrease:
            raise InvalidInput(
                f"{error}; the equilibria may then be several, so give a guess to choose one"
            ) from None
        f = state_function(coupling) or StateFunction(coupling, ("m",), "coupling")
        return GeneralCoupling(f)
    return coupling


def _hamiltonian_of(sampling: Sampling, given: Any) -> Hamiltonian:
    hamiltonian = as_hamiltonian(given, sampling.names)
    hamiltonian.check()
    H = state_function(hamiltonian)
    state = _probe(sampling, H, _THIN_CROWD) if H else {}
    if H and state:
        return checked_convex(H, state)
    return hamiltonian


def _warn_of_defaults(sampling: Sampling) -> None:
    """In f(m, x, t=0), t may be the time or a parameter that happens to be called so."""
    for name, key in KEY_OF.items():
        term = sampling[name].given
        if not (key.is_term or key.of_crowd) or not _is_users_code(source_of(term)):
            continue
        coordinates = sampling.mesh.variables(sampling.times)
        known = {*coordinates, *of_crowd(sampling.names.variables_for(term))}
        used = getattr(state_function(term) or term, "variables", ())
        for argument in optional_arguments(source_of(term), known - set(used)):
            warn(
                f"the {name}'s argument {argument} keeps its default: remove the default if it is "
                f"the game's {argument}, or else rename it"
            )


def _is_users_code(function: Any) -> bool:
    built_in = (Formula, PowerEntropy, Logarithmic, NoCoupling, PowerHamiltonian)
    return callable(function) and type(function) not in built_in


def _probe(sampling: Sampling, f: StateFunction, share: float = 1.0) -> State:
    """Check that f is local, and return its variables as `even_crowd` does."""
    state = even_crowd(sampling, f, share)
    if state and f.is_python:
        unknowns = sampling.mesh.size * (sampling["steps"].value or 1)
        if len(f.variables) <= 1:
            unknowns = min(unknowns, _LOCALITY_SAMPLE)
        f.check_local(state, unknowns)
    return state


def even_crowd(sampling: Sampling, f: StateFunction, share: float = 1.0) -> State:
    """The variables of f where each population has this share of the mean density everywhere.

    It is empty if f needs Python code that a solution file did not hold.
    """
    averages = {
        name: average for name, average in sampling["averages"].value.items() if name in f.variables
    }
    functions = [f, *(average.of for average in averages.values())]
    kernels = [average.kernel for average in averages.values() if average.kernel]
    state = {"p": np.ones(1)} | sampling.places(f.role, f.variables)
    if any(isinstance(function.function, StandIn) for function in functions + kernels):
        return {}

    density = np.array([share * sampling.mass / sampling.mesh.volume])
    state["m"] = density
    for function in functions:
        state |= dict.fromkeys(of_crowd(function.variables), density)
    state["m_total"] = density * len(sampling.names.populations)
    for name, average in averages.items():
        values = average.of(state | sampling.places(average.of.role, average.of.variables))
        state[name] = np.array([values.mean() * _kernel_integral(average, sampling.mesh)])
    return state


def _kernel_integral(average: Average, mesh: Mesh) -> float:
    """As seen from the middle of the domain. The kernel must be finite at every offset."""
    kernel = average.kernel
    if kernel is None or isinstance(kernel.function, StandIn):
        return mesh.volume
    check_variables(kernel.role, kernel.variables, mesh.shape, timed=False)

    offsets = []
    seen_from_middle = []
    for size, spacing, is_periodic in zip(mesh.shape, mesh.spacing, mesh.periodic, strict=True):
        reach = size // 2 if is_periodic else size - 1
        offsets.append(spacing * np.arange(-reach, reach + 1))
        first = reach - size // 2
        seen_from_middle.append(slice(first, first + size))
    values = evaluated(kernel, dict(zip(AXES, np.ix_(*offsets), strict=False)))

    if not np.isfinite(values).all():
        where = place_text(map(np.take, offsets, np.argwhere(~np.isfinite(values))[0]))
        raise InvalidInput(f"the {kernel.role} is not finite at {where}: add a small constant")
    if kernel.variables and np.count_nonzero(abs(values) > _UNSEEN * abs(values).max()) < 2:
        warn(f"the {kernel.role} is narrower than a cell: widen it or refine the grid")
    return float(values[tuple(seen_from_middle)].sum() * mesh.cell_volume)
