"""What a solution file keeps of a coupling or Hamiltonian written in Python: a name and a table."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ergomfg.errors import InvalidInput
from ergomfg.games.couplings import Coupling
from ergomfg.games.game import Game
from ergomfg.games.hamiltonians import Hamiltonian
from ergomfg.messages import shown

SAMPLES = 257


class StoredFunction:
    """Stands in for the function in a loaded game. `table` has rows of (argument, value)."""

    role: str

    def __init__(self, name: str, table: NDArray[np.float64]) -> None:
        self.name = name
        self.table = table

    def __call__(self, *_: Any, **__: Any) -> NoReturn:
        raise InvalidInput(
            f"the {self.role} {shown(self.name)} is Python code, which a solution file does not "
            f"hold; pass it again with ergomfg.load(path, {self.role}=...)"
        )

    def check(self) -> None:
        """The function was checked when it was solved."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"


class StoredCoupling(StoredFunction, Coupling):
    role = "coupling"


class StoredHamiltonian(StoredFunction, Hamiltonian):
    role = "hamiltonian"


def name_of(term: object) -> str:
    if isinstance(term, StoredFunction):
        return term.name
    function = getattr(term, "function", term)
    return str(getattr(function, "__name__", type(function).__name__))


def table_of(term: Any, arguments: NDArray[np.float64], game: Game) -> NDArray[np.float64]:
    """A coupling that varies is sampled at nodes spread evenly over the game's."""
    if isinstance(term, StoredFunction):
        return term.table
    if names := getattr(term, "variables", ()):
        lines = game.mesh.variables(game.horizon.times if game.horizon else None)
        places = {name: game.at_unknowns(lines[name]) for name in names}
        nodes = np.linspace(0, len(places[names[0]]) - 1, SAMPLES).astype(int)
        term = term.at({name: line[nodes] for name, line in places.items()})
    with np.errstate(all="ignore"):
        return np.column_stack([arguments, term(arguments)])


def check_same(role: str, game: Game, stored: Callable[..., Any]) -> None:
    """Refuse a function other than the one that the stored solution solves."""
    table = table_of(stored, np.linspace(0.1, 2, SAMPLES), game)
    arguments, values = table.T
    found = table_of(getattr(game, role), arguments.copy(), game)[:, 1]
    same = np.isclose(found, values, rtol=1e-9, atol=1e-12, equal_nan=True)
    if not same.all():
        at = same.argmin()
        raise InvalidInput(
            f"the {role} given is not the one that was solved: at {arguments[at]:.6g} "
            f"it is {found[at]:.10g}, not {values[at]:.10g}"
        )
