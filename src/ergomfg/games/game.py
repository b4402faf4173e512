"""A stationary mean field game on a periodic grid."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ergomfg.compute.compiled import Array
from ergomfg.errors import InvalidInput, checked_number
from ergomfg.games.couplings import Coupling, CustomCoupling
from ergomfg.games.hamiltonians import CustomHamiltonian, Hamiltonian, PowerHamiltonian
from ergomfg.grids.grid import checked_shape


@dataclass(frozen=True, eq=False)
class Game:
    """On the unit torus, with mean u = 0, mean m = 1 and m <= max_density:

        -ν Δu + H(∇u) + λ = f(m) + V(x),        -ν Δm - div(m ∇H(∇u)) = 0.

    The shape of `potential` is the grid. A plain function may stand for the coupling f(m) or
    for the Hamiltonian H(|p|).
    """

    potential: Array = field(repr=False)
    viscosity: float
    coupling: Coupling
    hamiltonian: Hamiltonian = field(default_factory=PowerHamiltonian)
    max_density: float | None = None

    def __post_init__(self) -> None:
        for name in ("coupling", "hamiltonian"):
            if isinstance(part := getattr(self, name), type):
                raise InvalidInput(f"the {name} is a class: write {part.__name__}(...)")
        checked: dict[str, object] = {
            "viscosity": checked_number("viscosity", self.viscosity, at_least=0),
            "potential": _checked_potential(self.potential),
        }
        if not isinstance(self.coupling, Coupling):
            checked["coupling"] = CustomCoupling(self.coupling)
        if not isinstance(self.hamiltonian, Hamiltonian):
            checked["hamiltonian"] = CustomHamiltonian(self.hamiltonian)
        if self.max_density is not None:
            checked["max_density"] = checked_number("max_density", self.max_density, above=1)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        self.coupling.check()
        self.hamiltonian.check()

    @property
    def shape(self) -> tuple[int, ...]:
        return self.potential.shape


def _checked_potential(potential: object) -> Array:
    """A private, read-only copy."""
    if isinstance(potential, str):
        raise InvalidInput(
            "the potential must be an array: see potential_from_formula and read_potential"
        )
    if np.ma.is_masked(potential):
        raise InvalidInput("the potential has masked entries")
    try:
        given = np.asarray(potential)
    except ValueError:
        raise InvalidInput("the potential's rows differ in length") from None
    if given.dtype.kind not in "biuf":
        raise InvalidInput(f"the potential must be an array of real numbers, not of {given.dtype}")
    checked_shape(given.shape)
    values = np.array(given, dtype=np.float64, order="C")
    if not np.isfinite(values).all():
        node = tuple(np.argwhere(~np.isfinite(values))[0].tolist())
        raise InvalidInput(f"the potential must be finite, but is {values[node]} at node {node}")
    values.flags.writeable = False
    return values
