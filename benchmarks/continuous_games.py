"""Seeded games whose fields are formulas, so that each has a continuous game behind it."""

from typing import Any

import numpy as np

import ergomfg
from ergomfg import Domain, Game, Horizon, Logarithmic, PowerEntropy, PowerHamiltonian

KINDS = ("smooth", "rough", "room", "horizon", "general", "noiseless", "populations", "plane")


def continuous_game(kind: str, seed: int) -> tuple[Game, float]:
    """A game, and an accuracy to ask of it. Draws that are not games are drawn again."""
    draw = _Draw(np.random.default_rng([seed, KINDS.index(kind)]))
    while True:
        try:
            game, most_digits = getattr(draw, kind)()
        except ergomfg.InvalidInput:
            continue
        return game, float(10 ** -draw.random.uniform(1, most_digits))


class _Draw:
    def __init__(self, random: np.random.Generator) -> None:
        self.random = random

    def one_of(self, *options: Any) -> Any:
        return options[self.random.integers(len(options))]

    def number(self, low: float, high: float) -> float:
        """Evenly in its logarithm."""
        return float(np.exp(self.random.uniform(np.log(low), np.log(high))))

    def place(self, low: float, high: float) -> float:
        """A round number as users write it, one that is just beside that, or any number."""
        x = self.random.uniform(low, high)
        return float(self.one_of(round(x, 1), round(x, 1), round(x, 1) + 1e-3 * x, x))

    def waves(self, axes: str) -> str:
        def wave() -> str:
            phase = " + ".join(f"({self.one_of(-1, 1, 1, 2)}) {axis}" for axis in axes)
            return f"{self.number(0.1, 1):.3f} cos(2 pi ({phase} + {self.random.random():.3f}))"

        return f"({wave()} + {wave()})"

    def slab(self, axis: str) -> str:
        return f"({self.place(0.1, 0.4)} < {axis} < {self.place(0.5, 0.9)})"

    def parts(self, axes: str) -> dict[str, Any]:
        sizes = (10, 20, 30, 50, 100) if len(axes) == 1 else (10, 10, 20)
        power = PowerEntropy(self.random.uniform(1.3, 3), self.one_of(0, 0.1))
        return {
            "potential": self.waves(axes),
            "viscosity": self.number(0.03, 0.5),
            "coupling": self.one_of(power, power, Logarithmic()),
            "grid": [self.one_of(*sizes) for _ in axes],
            "domain": Domain(boundary=[self.one_of("walls", "periodic") for _ in axes]),
        }

    def flaw(self, parts: dict[str, Any]) -> dict[str, Any]:
        """Something that lowers the order."""
        potential, place = parts["potential"], self.place(0.2, 0.8)
        return parts | self.one_of(
            {"max_density": self.random.uniform(1.05, 1.5)},
            {"potential": f"{potential} + {self.number(0.01, 2):.3f} {self.slab('x')}"},
            {"potential": f"{potential} + 2 abs(x - {place})"},
            {"potential": f"{potential} - exp(-((x - {place}) / {self.number(0.002, 0.05)})^2)"},
            {"potential": f"3 {potential}", "viscosity": self.number(0.002, 0.03)},
            {"viscosity": 0},
            {"hamiltonian": PowerHamiltonian(self.random.uniform(1.3, 4))},
        )

    def smooth(self) -> tuple[Game, float]:
        axes = self.one_of("x", "x", "xy")
        return Game(**self.parts(axes)), 8 if axes == "x" else 5

    def rough(self) -> tuple[Game, float]:
        axes = self.one_of("x", "x", "x", "xy")
        return Game(**self.flaw(self.parts(axes))), 7 if axes == "x" else 3

    def room(self) -> tuple[Game, float]:
        disc = f"(x - {self.place(0.3, 0.7)})^2 + (y - 0.5)^2 < {self.number(0.01, 0.08)}"
        block = f"{self.slab('x')} and y < {self.place(0.2, 0.7)}"
        domain = Domain(boundary="walls", obstacles=self.one_of(disc, block, block))
        parts: dict[str, Any] = self.parts("xy") | {
            "domain": domain,
            "viscosity": self.number(0.1, 0.5),
        }
        return Game(**parts), 2.5

    def horizon(self) -> tuple[Game, float]:
        parts: dict[str, Any] = self.parts("x") | {"grid": [self.one_of(10, 20)]}
        smooth = f"exp({self.waves('x')})"
        ends = {"initial_density": self.one_of(smooth, smooth, f"0.1 + {self.slab('x')}")}
        ending = self.one_of("cost", "cost", "flaw", "exit", "target")
        if ending == "target":
            ends["final_density"] = f"exp(0.5 {self.waves('x')})"
        elif ending == "exit":
            parts["domain"] = Domain(boundary="walls", exits=f"x > {self.place(0.7, 0.9)}")
            ends["terminal_cost"] = self.one_of("0", "0.3")
        elif ending == "flaw":
            parts = self.flaw(parts)
        else:
            ends["terminal_cost"] = f"0.2 {self.waves('x')}"
        horizon = Horizon(self.number(0.3, 2), self.one_of(4, 8, 10), **ends)
        return Game(**parts, horizon=horizon), 4

    def general(self) -> tuple[Game, float]:
        parts, strength = self.parts("x"), f"{self.number(0.1, 1):.3f}"
        door = {"exits": f"x > {self.place(0.7, 0.9)}", "entries": f"x < {self.place(0.1, 0.3)}"}
        near = {"near": {"kernel": f"exp(cos(2 pi x) / {self.number(0.3, 2):.3f} - 1)"}}
        term = self.one_of(
            {"hamiltonian": f"p^2 / (2 (1 + {strength} m))"},
            {"drift": [f"{strength} {self.waves('x')}"]},
            {"discount": float(strength)},
            {"domain": Domain(boundary="walls", **door), "potential": f"2 + {self.waves('x')}"},
            {"coupling": f"m + {strength} near", "averages": near},
            {"viscosity": f"{parts['viscosity']:.3f} exp(0.5 {self.waves('x')})"},
            {"objective": "social", "hamiltonian": f"p^2 / (2 + {strength} m)"},
        )
        return Game(**parts | term), 6

    def noiseless(self) -> tuple[Game, float]:
        """On a line without running costs. A point of rest is on a node in half of the games."""
        boundary = self.one_of("walls", "periodic")
        waves = self.one_of(1, 2) * (2 if boundary == "periodic" else 1)
        shift = self.one_of(0, self.random.random()) if boundary == "periodic" else 0
        time = self.number(0.3, 2)
        height = self.one_of(-1, 1) * self.number(0.05, 0.6) / (time * (waves * np.pi) ** 2)
        cost = f"{height} cos({waves} pi (x - {shift}))"
        smooth = f"exp(0.5 {self.waves('x')})"
        kinked = f"1 + {self.number(0.05, 1):.3f} abs(sin(pi (x - {self.place(0.2, 0.8)})))"
        horizon = Horizon(time, self.one_of(4, 8), self.one_of(smooth, smooth, kinked), cost)
        size = self.one_of(8, 15, 16) if boundary == "periodic" else self.one_of(9, 15)
        domain = Domain(boundary=boundary)
        return Game(0, 0, None, grid=size, domain=domain, horizon=horizon), 6  # type: ignore[arg-type]

    def populations(self) -> tuple[Game, float]:
        parts = self.parts("x") | {"grid": [self.one_of(10, 20)]}
        red = {"coupling": f"m + {self.number(0.1, 1):.3f} m_blue"}
        blue = {"coupling": "m^2 + m_red / 2", "potential": self.waves("x"), "mass": 0.5}
        term = self.one_of(
            {},
            {"hamiltonian": "p^2 / (2 + m_total)"},
            {"objective": "social"},
            {"potential": f"{parts['potential']} + abs(x - {self.place(0.2, 0.8)})"},
            {"horizon": Horizon(self.number(0.3, 2), 4, f"exp({self.waves('x')})")},
        )
        game = Game(**parts | term, populations={"red": red, "blue": blue})
        return game, 4 if game.horizon else 7

    def plane(self) -> tuple[Game, float]:
        """Two dimensions, with a horizon."""
        parts = self.parts("xy")
        parts.update(grid=[8, 8], viscosity=self.number(0.08, 0.5))
        parts["potential"] = f"0.5 {parts['potential']}"
        if self.one_of(True, False, False, False):
            parts["potential"] += f" + abs(x - {self.place(0.2, 0.8)})"
        ends = {"initial_density": f"exp(0.5 {self.waves('xy')})"}
        ends["terminal_cost"] = self.one_of("0", f"0.05 {self.waves('xy')}")
        return Game(**parts, horizon=Horizon(self.number(0.3, 2), 4, **ends)), 4
