"""`ergomfg solve`: check everything, solve each case of a game file, then report."""

from __future__ import annotations

import argparse
import json
import math
import os
import warnings
from pathlib import Path
from typing import Any

import ergomfg
from ergomfg.convex.residuals import largest
from ergomfg.errors import InvalidInput, NotConverged
from ergomfg.files.atomic import check_writable
from ergomfg.files.game_file import Case, GameFile, read_game_file, value_text
from ergomfg.messages import located, tell
from ergomfg.solving.solution import Solution

SOLVED, NOT_CONVERGED = 0, 1

Summary = dict[str, Any]

_SOLVER_OPTIONS = ("method", "step", "tol", "max_iter", "threads")
_OTHER_FORMATS = "csv tsv txt json yaml yml npy mat h5 xlsx png pdf svg jpg"
_COLUMNS = {
    "ergodic_constant": ".10g",
    "m_min": ".6g",
    "m_max": ".6g",
    "residual": ".1e",
    "iterations": "d",
    "seconds": ".3f",
    "status": "s",
}


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "solve",
        help="solve the game, or the sweep, in a YAML file",
        description="Solve the game, or the sweep, in a YAML file.",
        epilog="Exit status: 0 solved, 1 not converged, 2 bad input.",
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("game", type=Path, help="the game file")
    add("-o", "--output", metavar="OUT.npz", help="save the solution; a sweep adds OUT-1.npz, ...")
    add("--plot", metavar="OUT.png", help="draw the solution (PNG, PDF, SVG, EPS, JPEG or TIFF)")
    add("--json", action="store_true", help="print one JSON object instead of text")
    add = parser.add_argument_group("solver").add_argument
    add("--method", type=str.lower, default="auto", choices=ergomfg.METHODS, help="default: auto")
    add("--step", type=float, help="a fixed step size for dfb0, dfb1, cp or dr")
    add("--tol", type=float, help="stop when every residual is below this")
    add("--max-iter", type=int, metavar="N", help="give up after this many iterations")
    add("--threads", type=int, metavar="N", help="use this many threads")
    add("--start", type=Path, metavar="FILE", help="start from a saved solution")


def run(arguments: argparse.Namespace) -> int:
    with warnings.catch_warnings(record=True) as held:  # bad input gets its one line alone
        file = read_game_file(arguments.game)
        outputs = _solution_paths(arguments.output, len(file.cases))
        _check_outputs(outputs, arguments.plot, [arguments.game, arguments.start, *file.inputs])
        for case in file.cases:
            case.game()
        options = {name: getattr(arguments, name) for name in _SOLVER_OPTIONS}
        options["start"] = _start(arguments.start, file)
    for message in dict.fromkeys(str(warning.message) for warning in held):
        tell(f"warning: {message}")

    summaries, drawn, failures = [], [], 0
    for index, case in enumerate(file.cases):
        try:
            solution = ergomfg.solve(case.game(), **options)
        except NotConverged as error:
            tell(f"{case.label}: {error}" if file.swept else str(error))
            summaries.append(_summary(error.solution, case, None))
            failures += 1
            continue
        output = outputs[index] if outputs else None
        if output:
            _save(solution, output, file, case)
        if arguments.plot:
            drawn.append(solution)
        summaries.append(_summary(solution, case, output))

    if len(outputs) > 1 and not failures:
        _save(solution, outputs[-1], file, case)
    if arguments.plot and not failures:
        _plot(drawn, arguments.plot, file)
    print(_as_json(summaries, file) if arguments.json else _as_text(summaries, file))
    return NOT_CONVERGED if failures else SOLVED


def _solution_paths(output: str | None, count: int) -> list[str]:
    """A sweep has a numbered file for each case, then `output` itself for the last case again."""
    if output is None:
        return []
    path = Path(output)
    if path.suffix[1:].lower() in _OTHER_FORMATS.split():
        raise InvalidInput(f"cannot write {output}: a solution is a .npz file")
    check_writable(output)
    if count == 1:
        return [output]
    numbers = (str(number).zfill(len(str(count))) for number in range(1, count + 1))
    return [*(str(path.with_stem(f"{path.stem}-{number}")) for number in numbers), output]


def _check_outputs(solutions: list[str], plot: str | None, inputs: list[Path | None]) -> None:
    if plot is not None:
        from ergomfg.plots import checked_format

        checked_format(plot)
    taken = {Path(os.path.realpath(path)): "an input" for path in inputs if path and path.exists()}
    for output in solutions if plot is None else [*solutions, plot]:
        check_writable(output)
        target = Path(os.path.realpath(output))
        for path, use in taken.items():
            if path == target or (path.exists() and target.exists() and path.samefile(target)):
                raise InvalidInput(f"cannot write {output}: it is also {use}")
        taken[target] = "another output"


def _start(path: Path | None, file: GameFile) -> Solution | None:
    if path is None:
        return None
    start = ergomfg.load(path)
    for case in file.cases:
        if len(case.shape) != start.m.ndim:
            raise InvalidInput(f"{path} is {start.m.ndim}-D but the game is {len(case.shape)}-D")
    return start


def _save(solution: Solution, path: str, file: GameFile, case: Case) -> None:
    from ergomfg.files.solution_file import save

    with located(f"cannot write {path}"):
        save(solution, path, {"title": file.title, "parameters": case.parameters})


def _plot(solutions: list[Solution], path: str, file: GameFile) -> None:
    from ergomfg.plots import plot_cases

    with located(f"cannot write {path}"):
        plot_cases(solutions, [case.label for case in file.cases], path, file.title)


def _summary(solution: Solution, case: Case, output: str | None) -> Summary:
    return {
        "status": solution.status,
        "ergodic_constant": float(solution.ergodic_constant),
        "m_min": float(solution.m.min()),
        "m_max": float(solution.m.max()),
        "iterations": int(solution.iterations),
        "seconds": float(solution.seconds),
        "residuals": {name: float(value) for name, value in solution.residuals.items()},
        "method": solution.method,
        "tol": float(solution.tol),
        "grid": solution.m.shape,
        "parameters": case.parameters,
        "output": output,
    }


def _as_json(summaries: list[Summary], file: GameFile) -> str:
    """A sweep has the keys of a single game too: those of its first failure, or its last case."""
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


def _as_text(summaries: list[Summary], file: GameFile) -> str:
    """A table with a line for each case, or for a single game a line for each quantity."""
    rows = [[*file.swept, *_COLUMNS]]
    for summary in summaries:
        values = summary | {"residual": largest(summary["residuals"])}
        cells = [format(values[name], style) for name, style in _COLUMNS.items()]
        rows.append([*map(value_text, summary["parameters"].values()), *cells])
    if not file.swept:
        rows = [list(pair) for pair in zip(*rows, strict=True)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
