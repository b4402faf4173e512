"""What a solution file keeps of a function written in Python: a name and a table of values."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ergomfg.errors import InvalidInput
from ergomfg.games.couplings import Coupling
from ergomfg.games.functions import StandIn, StateFunction, source_of
from ergomfg.games.game import Game
from ergomfg.games.hamiltonians import Hamiltonian
from ergomfg.games.varying import state_function
from ergomfg.messages import shown

SAMPLES = 257


class StoredFunction(StandIn):
    """Stands in for the function in a loaded game. `table` has rows of (argument, value)."""

    role: str

    def __init__(self, name: str, table: NDArray[np.float64], role: str | None = None) -> None:
        self.name = name
        self.table = table
        self.role = role or self.role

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
    function = source_of(term)
    if isinstance(function, StoredFunction):
        return function.name
    return str(getattr(function, "__name__", type(function).__name__))


def table_of(term: Any, arguments: NDArray[np.float64], game: Game) -> NDArray[np.float64]:
    """Other variables vary along the table too: the coordinates run evenly over the nodes."""
    stored = source_of(term)
    if isinstance(stored, StoredFunction):
        return stored.table
    f = term if isinstance(term, StateFunction) else state_function(term)
    with np.errstate(all="ignore"):
        if f is None:
            return np.column_stack([arguments, term(arguments)])
        names = sorted(f.variables)
        state = {name: np.roll(arguments, 37 * (1 + k)) for k, name in enumerate(names)}
        for name, line in game.sampling.places(f.role, names).items():
            state[name] = line[np.linspace(0, len(line) - 1, SAMPLES).astype(int)]
            if f.role.startswith("kernel"):  # its coordinates are offsets, which matter near 0
                state[name] = np.linspace(-1, 1, SAMPLES) ** 3 * np.ptp(line) / 2
        state["p" if "p" in names else "m"] = arguments
        return np.column_stack(np.broadcast_arrays(arguments, f(state)))


def check_same(role: str, game: Game, term: Any, stored: Any) -> None:
    """Refuse a function other than the one that the stored solution solves."""
    arguments, values = table_of(stored, np.linspace(0.1, 2, SAMPLES), game).T
    found = table_of(term, arguments.copy(), game)[:, 1]
    floor = 1e-12 * np.max(abs(values), where=np.isfinite(values), initial=0)
    same = np.isclose(found, values, rtol=1e-9, atol=floor, equal_nan=True)
    if not same.all():
        at = same.argmin()
        raise InvalidInput(
            f"the {role} given is not the one that was solved: at {arguments[at]:.6g} "
            f"it is {found[at]:.10g}, not {values[at]:.10g}"
        )
