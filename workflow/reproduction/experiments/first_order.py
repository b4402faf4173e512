"""The experiment of section 5.1: from a random point near the exact solution, back to it."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import ergomfg
from reproduction.experiments import exact, methods
from reproduction.experiments.local_constants import printed_constants
from reproduction.experiments.measure import Row, counted, errors

# The laws of the entries of a start's direction.
LAWS: dict[str, Callable[[np.random.Generator, tuple[int, ...]], np.ndarray]] = {
    "uniform": lambda random, shape: random.random(shape),
    "symmetric": lambda random, shape: random.uniform(-1, 1, shape),
    "gaussian": lambda random, shape: random.standard_normal(shape),
}


@dataclass(frozen=True)
class Run:
    solution: ergomfg.Solution
    distances: list[float]  # from the dual point to the exact one, from iteration 0 on
    dual: np.ndarray


class FirstOrder:
    def __init__(self, config: dict[str, Any]) -> None:
        self.settings = config["first_order"]
        self.exact = exact.first_order(config["grid"])
        self.dual = np.zeros((5, *self.exact.m.shape))
        self.dual[0] = self.exact.ergodic_constant

    def starts(self) -> list[tuple[float, int]]:
        """Every radius with every seed."""
        return list(itertools.product(self.settings["radii"], self.settings["seeds"]))

    def start(self, radius: float, seed: int, law: str | None = None) -> np.ndarray:
        draw = LAWS[law or self.settings["direction"]]
        direction = draw(np.random.default_rng(seed), self.dual.shape)
        return self.dual + radius / norm(direction) * direction

    def distance(self, iterate: ergomfg.Iterate) -> float:
        return norm(iterate.dual - self.dual)

    def table_step(self, radius: float) -> float:
        """The step of Table 1, from the Lipschitz constant as the paper prints it."""
        return self.settings["step_factor"] / printed_constants(self.exact.m, radius).lipschitz

    def run(
        self, source: str, radius: float, seed: int, step: float, threads: int = 1, **options: Any
    ) -> Run:
        """Iterate until the dual point is within the tolerance of the exact one."""
        start = self.start(radius, seed)
        last = start.copy()

        def distance(iterate: ergomfg.Iterate) -> float:
            last[...] = iterate.dual
            return norm(last - self.dual)

        solution = counted(
            f"{source} from radius {radius:g}, seed {seed}, with step {step:.4g}",
            self.exact.game,
            methods.resolve(source),
            step=step if methods.needs_step(source) else None,
            start=start,
            stop=distance,
            tol=self.settings["tolerance"],
            max_iter=self.settings["max_iterations"],
            threads=threads,
            **options,
        )
        return Run(solution, [norm(start - self.dual), *solution.history["error"].tolist()], last)

    def summary(self, run: Run) -> Row:
        return {
            "step": run.solution.step,
            "iterations": run.solution.iterations,
            "error": run.distances[-1],
            **errors(run.solution, self.exact),
        }


def norm(point: np.ndarray) -> float:
    """Euclidean. Not NumPy's, whose threads would change its rounding and disturb the timings."""
    return float(np.sqrt(np.sum(point**2)))


def curve(run: Run, **labels: Any) -> pd.DataFrame:
    return pd.DataFrame({**labels, "iteration": range(len(run.distances)), "error": run.distances})


def timed_runs(config: dict[str, Any]) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, np.ndarray]]:
    """Every timed run of Table 1, and the error curves and last iterates of the first repeat."""
    experiment = FirstOrder(config)
    sources = {name: config["methods"][name] for name in experiment.settings["methods"]}
    threads = config["timing"]["threads"]
    steps = {radius: experiment.table_step(radius) for radius in experiment.settings["radii"]}
    radius, seed = min(experiment.starts())
    for source in sources.values():
        experiment.run(source, radius, seed, steps[radius], threads)  # warm-up

    rows, curves, finals = [], [], []
    for repeat in range(config["timing"]["repeats_per_seed"]):
        for (radius, seed), name in itertools.product(experiment.starts(), sources):
            run = experiment.run(sources[name], radius, seed, steps[radius], threads)
            labels = {"algorithm": name, "radius": radius, "seed": seed}
            timing = {"repeat": repeat, "seconds": run.solution.seconds}
            rows.append(labels | experiment.summary(run) | timing)
            if repeat == 0:
                curves.append(curve(run, **labels))
                fields = {key: getattr(run.solution, key) for key in ("m", "u", "ergodic_constant")}
                finals.append(labels | fields | {"dual": run.dual})
    stacked = {key: np.array([final[key] for final in finals]) for key in finals[0]}
    return pd.DataFrame(rows), pd.concat(curves), stacked
