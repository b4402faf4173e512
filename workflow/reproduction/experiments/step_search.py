"""The paper's search for the step with the fewest iterations, and the steps that the tables use."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import pandas as pd

import ergomfg
from reproduction.experiments import methods, published, runs, second_order
from reproduction.experiments.best_step import Search
from reproduction.experiments.cases import Case, cases
from reproduction.experiments.measure import Row, attempt, errors, named, rule_fired
from reproduction.jobs import storage
from reproduction.jobs.errors import Failure


def candidates(settings: dict[str, Any]) -> list[float]:
    count = math.floor((settings["largest"] - settings["smallest"]) / settings["spacing"] + 1e-9)
    return [
        float(f"{settings['smallest'] + i * settings['spacing']:.12g}") for i in range(count + 1)
    ]


def search(
    config: dict[str, Any],
    name: str,
    case: Case,
    reference: ergomfg.Solution,
    new_measure: Callable[[], Any] | None = None,
) -> list[Row]:
    """One run for each step. One that diverges is a row like any other.

    If the best step is the first or last of the settings', the search goes on beyond it. The best
    steps are then run on, and `converges` says how that ended. A method that takes no step has
    one row, without a step.

    `new_measure` gives each run a stopping measure in place of the method's own relative change.
    Such a search keeps to the steps of the settings, and runs none on.
    """
    game, rule = second_order.game(config, case), second_order.stopping_rule(config)
    source = config["methods"][name]
    method = methods.resolve(source)
    rows: dict[float | None, Row] = {}

    def run_at(step: float | None, limit: int) -> runs.Run:
        options = rule | {"max_iter": limit}
        if new_measure:
            options["stop"] = new_measure()
        with named(second_order.label(name, case, step)):
            solution = attempt(game, method, step=step, threads=1, **options)
        finished = rule_fired(solution)
        row = {"algorithm": name, **case._asdict(), "step": step, "finished": finished}
        row |= {"iterations": solution.iterations, "limit": limit, "status": solution.status}
        row["m_error"] = errors(solution, reference)["m_error"] if finished else math.nan
        rows[step] = row
        status = _status(solution)
        return runs.ended(solution, step, status, errors=solution.history["error"])

    def run_on(run: runs.Run) -> runs.Run:
        return runs.continued(game, method, run.step, second_order.longest_run(config), threads=1)

    if not methods.needs_step(source):
        run_at(None, rule["max_iter"])
        return [rows[None] | {"converges": None}]

    steps = candidates(config["step_search"])
    first = len(steps) // 3  # likely stable and not slow, which sets a low limit early
    found = Search(run_at, rule["max_iter"], config["step_search"]["patience"])

    def explore() -> None:
        found.try_steps(steps[first:] + steps[:first][::-1])
        if new_measure is None and any(not steps[0] < step < steps[-1] for step in found.ties):
            found.widen(2)
            found.narrow()

    explore()
    if new_measure is None:
        found.confirm(run_on, explore)
    return [rows[step] | {"converges": found.converges.get(step)} for step in sorted(found.by_step)]


def _status(solution: ergomfg.Solution) -> str:
    if rule_fired(solution):
        return runs.REACHED
    return runs.LIMIT if solution.status == "iteration-limit" else runs.DIVERGED


def best(searched: pd.DataFrame, name: str, case: Case) -> Row:
    """The fewest iterations, the steps that tie for it and their middle one; or nothing.

    A step that meets the paper's rule but does not converge is never among them.
    """
    is_case = (searched.epsilon == case.epsilon) & (searched.nu == case.nu)
    ours = searched[is_case & (searched.algorithm == name)].sort_values("step")
    usable = ours.finished & ours.converges.map(str).ne("False")
    if not usable.any():
        return {}
    fewest = ours.iterations[usable].min()
    is_tie = usable & (ours.iterations == fewest)
    ties = ours[is_tie]
    middle = ties.iloc[(len(ties) - 1) // 2]
    return {
        "best_step": middle.step,
        "best_step_min": ties.step.min(),
        "best_step_max": ties.step.max(),
        "best_iterations": int(fewest),
        "best_steps": _stretches(ours.step, is_tie),
        "best_error": middle.m_error,
    }


def _stretches(steps: pd.Series, is_tie: pd.Series) -> str | None:
    """Such as "0.5–0.6, 0.9". A dash joins only neighbours, so no step inside a range is worse."""
    if steps.isna().all():
        return None
    texts = []
    for ties, pairs in itertools.groupby(zip(steps, is_tie, strict=True), lambda pair: pair[1]):
        first, *others = (f"{step:g}" for step, _ in pairs)
        if ties:
            texts.append("–".join([first, *others[-1:]]))
    return ", ".join(texts)


def chosen_steps(config: dict[str, Any], searches: list[str]) -> pd.DataFrame:
    """The step of each method on each case, given the searches of those with no preset step.

    It is None for a method that takes no step. Where a method converges at no step, it has no row.
    """
    searched = storage.read_csv(*searches) if searches else None
    rows = []
    for case, name in itertools.product(cases(config), config["methods"]):
        if chosen := _chosen(config, searched, name, case):
            rows.append((name, *case, *chosen))
    columns = ["algorithm", *Case._fields, "step", "step_origin"]
    return pd.DataFrame(rows, columns=columns, dtype=object)


def _chosen(
    config: dict[str, Any], searched: pd.DataFrame | None, name: str, case: Case
) -> tuple[float | None, str] | None:
    needs_step = methods.needs_step(config["methods"][name])
    if preset := published.preset_step(config, name, *case):
        if not needs_step:
            raise Failure(f"second_order.fixed_steps names {name}, which takes no step")
        return preset
    if searched is None or not (found := best(searched, name, case)):
        return None
    return (float(found["best_step"]), "searched") if needs_step else (None, "own")
