"""What `ergomfg solve` prints: a summary of each case, as JSON or as text."""

from __future__ import annotations

import json
import math
import warnings
from typing import Any

import numpy as np

import ergomfg
from ergomfg.files.game_file import Case, GameFile
from ergomfg.files.sweeps import value_text
from ergomfg.messages import one_line
from ergomfg.scheme.certificate import largest
from ergomfg.solving.solution import Solution

Summary = dict[str, Any]

_SHARES = 0.5, 0.95, 0.99  # of the crowd, for `time_until`
_STYLES = {  # the results that the text shows
    "ergodic_constant": ".10g",
    "m_min": ".6g",
    "m_max": ".6g",
    "residual": ".1e",
    "iterations": "d",
    "seconds": ".3f",
    "status": "s",
    "cost": ".6g",
    "price_of_anarchy": ".6g",
    "cost_of_anarchy": ".6g",
    "mass_inside": ".6g",
    "mass_exited": ".6g",
    "mass_by_exit": ".6g",
    "time_until": ".4g",
    "averages": ".6g",
    "populations": ".6g",
    "accuracy": "g",
    "error_m": ".1e",
    "error_u": ".1e",
    "error_ergodic_constant": ".1e",
    "extrapolated_ergodic_constant": ".8g",
}


def summary_of(solution: Solution, case: Case, output: str | None) -> Summary:
    game, mesh, horizon = solution.game, solution.game.mesh, solution.game.horizon
    with np.errstate(all="ignore"):  # the solve may have diverged
        totals = _totals(solution)
    return {
        "status": solution.status,
        **totals,
        "iterations": int(solution.iterations),
        "seconds": float(solution.seconds),
        "residuals": {name: float(value) for name, value in solution.residuals.items()},
        "nodewise_residuals": {k: float(v) for k, v in solution.nodewise_residuals.items()},
        "u_certified": bool(solution.u_certified),
        "notes": list(solution.notes),
        "method": solution.method,
        "tol": float(solution.tol),
        "grid": game.shape,
        "domain": {
            "extent": mesh.extent,
            "boundary": ["periodic" if periodic else "walls" for periodic in mesh.periodic],
            "free_nodes": mesh.size,
        },
        "horizon": horizon and {"time": horizon.time, "steps": horizon.steps},
        "files": case.accounts(game),
        "accuracy": solution.accuracy,
        "discretisation_error": None,
        "error_resolved": None,
        "error_from": None,
        "extrapolated_ergodic_constant": None,
        "parameters": case.parameters,
        "output": output,
        "outline": game.outline(),  # for the text alone
    }


def _totals(solution: Solution) -> Summary:
    """Of the whole crowd or of one population. Masses and averages are those at the end."""
    game, constant = solution.game, float(solution.ergodic_constant)
    m, end = game.mesh.pack(solution.m), (..., -1) if game.horizon else ...
    totals: Summary = {
        "ergodic_constant": constant if math.isfinite(constant) else None,
        "m_min": float(m.min()),
        "m_max": float(m.max()),
        "cost": solution.cost,
    }
    if by_exit := solution.mass_by_exit[end].tolist():
        totals |= {"mass_exited": sum(by_exit), "mass_by_exit": by_exit}
        totals["mass_inside"] = float(solution.mass[end])
        totals["exit_centres"] = solution.exit_centres.tolist()
        if game.horizon:
            totals["time_until"] = {str(share): solution.time_until(share) for share in _SHARES}
    if averages := solution.averages:
        totals["averages"] = {name: float(value[end]) for name, value in averages.items()}
    if solution.populations:
        totals["populations"] = {name: _totals(own) for name, own in solution.populations.items()}
    return totals


def add_error_estimate(summary: Summary, solution: Solution, threads: int | None) -> None:
    with warnings.catch_warnings(action="ignore"):  # its doubt becomes a note
        error = ergomfg.discretisation_error(solution, threads)
    summary["discretisation_error"] = dict(error)
    summary["error_resolved"] = error.resolved
    if error.note:
        summary["notes"].append(error.note)
    if solution.game.horizon:
        summary["error_from"] = {"space": error.space, "time": error.time}
    elif summary["ergodic_constant"] is not None:
        summary["extrapolated_ergodic_constant"] = error.extrapolated_ergodic_constant


def as_json(summaries: list[Summary], file: GameFile) -> str:
    """A sweep has the keys of a single game too: those of its first failure, or its last case."""
    summaries = [{k: v for k, v in summary.items() if k != "outline"} for summary in summaries]
    failed = (summary for summary in summaries if summary["status"] != "converged")
    report = next(failed, summaries[-1])
    if file.swept:
        report = report | {"swept": file.swept, "cases": summaries}
    return json.dumps(_without_nan(report), allow_nan=False)


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_text(summaries: list[Summary], file: GameFile) -> str:
    """A table with a line for each case, or for a single game a line for each quantity."""
    cases = list(map(_cells, summaries))
    names = list(dict.fromkeys(name for case in cases for name in case))
    rows = [names, *([case.get(name, "-") for name in names] for case in cases)]
    if not file.swept:
        rows = [list(pair) for pair in zip(*rows, strict=True)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    files = (pair for summary in summaries for pair in summary["files"].items())
    accounts = dict.fromkeys(one_line(f"{name} from {account}") for name, account in files)
    return "\n".join([*table, *accounts])


def _cells(summary: Summary) -> dict[str, str]:
    """The swept values, the results, and the game's outline: each in one word."""
    values = summary | {"residual": largest(summary["residuals"])}
    values |= {f"error_{k}": v for k, v in (summary["discretisation_error"] or {}).items()}
    swept = {name: value_text(value) for name, value in summary["parameters"].items()}
    results = _words(values)
    if summary["error_resolved"] is False:  # the figures are a rough guide, or there are none
        for name in list(results):
            if name.startswith(("error_", "extrapolated_")):
                results[name] = "unknown" if math.isnan(values[name]) else f"{results[name]}?"
    # A swept parameter may have the name of a result.
    swept = {name + "=" * (name in results): word for name, word in swept.items()}
    return swept | results | {k: v for k, v in summary["outline"].items() if k not in swept}


def _words(values: Summary) -> dict[str, str]:
    words: dict[str, str] = {}
    for name, style in _STYLES.items():
        value = values.get(name)
        if name == "populations" and value:
            for population, totals in value.items():
                words |= {f"{population}.{key}": word for key, word in _words(totals).items()}
        elif name == "mass_by_exit" and value:
            for centre, mass in zip(values["exit_centres"], value, strict=True):
                words[f"{name}({','.join(f'{x:.4g}' for x in centre)})"] = format(mass, style)
        elif name == "time_until" and value:
            for share, time in value.items():
                words[f"{name}({share})"] = "never" if math.isnan(time) else format(time, style)
        elif name == "averages" and value:
            words |= {f"average({key})": format(number, style) for key, number in value.items()}
        elif value is not None:
            words[name] = format(value, style)
    return words
