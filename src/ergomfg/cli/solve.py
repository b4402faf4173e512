"""`ergomfg solve`: check everything, solve each case of a game file, then report."""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path
from typing import Any

import ergomfg
from ergomfg.cli.guards import check_outputs, held_warnings
from ergomfg.cli.report import add_error_estimate, as_json, as_text, summary_of
from ergomfg.errors import InvalidInput, NotConverged
from ergomfg.files.atomic import check_writable
from ergomfg.files.exports import series_of, writer_of
from ergomfg.files.game_file import Case, GameFile, read_game_file
from ergomfg.files.sweeps import starts_of
from ergomfg.messages import located, tell
from ergomfg.solving.anarchy import anarchy_columns
from ergomfg.solving.branches import solve_from
from ergomfg.solving.solution import Solution

SOLVED, NOT_CONVERGED = 0, 1

_SOLVER_OPTIONS = ("method", "step", "tol", "max_iter", "threads")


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
    add("--animate", metavar="OUT.gif", help="animate the density of a game with a horizon")
    add(
        "--export",
        metavar="OUT.mat",
        action="append",
        default=[],
        help="write the fields as .mat, .csv, .nc or .vti; may be repeated",
    )
    add("--json", action="store_true", help="print one JSON object instead of text")
    add("--no-error-estimate", action="store_true", help="skip the estimate of the grid's error")
    add = parser.add_argument_group("solver").add_argument
    add("--method", type=str.lower, default="auto", choices=ergomfg.METHODS, help="default: auto")
    add("--accuracy", type=float, help="solve the continuous game to within this, not the scheme")
    add("--time-limit", type=float, metavar="SECONDS", help="for --accuracy; default: 300")
    add("--memory-limit", type=float, metavar="BYTES", help="for --accuracy; default: 4e9")
    add("--step", type=float, help="a fixed step size for dfb0, dfb1, cp or dr")
    add("--tol", type=float, help="stop when every residual is below this")
    add("--max-iter", type=int, metavar="N", help="give up after this many iterations")
    add("--threads", type=int, metavar="N", help="use this many threads")
    add("--start", type=Path, metavar="FILE", help="start from a saved solution")


def run(arguments: argparse.Namespace) -> int:
    with held_warnings():
        file = read_game_file(arguments.game)
        outputs = _checked_outputs(arguments, file)
        for case in reversed(file.cases):
            game = case.game()  # all are checked, but only the first is kept
        options = {name: getattr(arguments, name) for name in _SOLVER_OPTIONS}
        options |= _accuracy(arguments, file)
        given = _start(arguments.start, file)

    summaries = []
    failures = 0
    kept: dict[int, Solution] = {}  # by their cases, if they are drawn or compared
    earlier = starts_of(file.cases)
    starts: dict[int | None, Solution | None] = {None: given}  # by the case that leaves each
    for index, case in enumerate(file.cases):
        start = starts[index] = starts[earlier[index]]  # a case that fails hands on its own
        starts = {k: own for k, own in starts.items() if k in earlier[index + 1 :]}
        if index:
            with warnings.catch_warnings(action="ignore"):
                game = case.game()
        label = f"{case.label}: " if file.swept else ""
        try:
            if start is given:
                solution = ergomfg.solve(game, start=start, **options)
            else:
                solution = solve_from(start, game, **options)
        except NotConverged as error:
            tell(f"{label}{error}")
            summaries.append(summary_of(error.solution, case, None))
            if error.solution.estimated_error is not None:
                add_error_estimate(summaries[-1], error.solution, arguments.threads)
            failures += 1
            continue
        starts[index] = solution
        for flag, paths in outputs:
            _write(flag, solution, paths[index], file, case)
        if arguments.plot or "objective" in file.swept:
            kept[index] = solution
        saved = outputs[0][1][index] if arguments.output else None
        summaries.append(summary_of(solution, case, saved))
        for flag, paths in outputs:
            if flag == "export" and (series := series_of(solution, paths[index])):
                summaries[-1]["notes"].append(f"to play the times in ParaView, open {series}")
        if solution.accuracy or not arguments.no_error_estimate:
            add_error_estimate(summaries[-1], solution, arguments.threads)
        for note in () if arguments.json else summaries[-1]["notes"]:
            tell(f"note: {label}{note}")

    solved = [kept.get(index) for index in range(len(file.cases))]
    for summary, columns in zip(summaries, anarchy_columns(solved), strict=True):
        summary.update(columns)
    if len(file.cases) > 1 and not failures:
        for flag, paths in outputs:
            _write(flag, solution, paths[-1], file, case)
    if arguments.plot and not failures:
        from ergomfg.plots import plot_cases

        with located(f"cannot write {arguments.plot}"):
            labels = [case.label for case in file.cases]
            plot_cases(list(kept.values()), labels, arguments.plot, file.title)
    print(as_json(summaries, file) if arguments.json else as_text(summaries, file))
    return NOT_CONVERGED if failures else SOLVED


def _checked_outputs(arguments: argparse.Namespace, file: GameFile) -> list[tuple[str, list[str]]]:
    """Each flag that writes solutions, with its paths. None may be an input or another output."""
    outputs = [("export", path) for path in arguments.export]
    for path in arguments.export:
        writer_of(path)
    if (output := arguments.output) is not None:
        from ergomfg.files.solution_file import OTHER_SUFFIXES

        if Path(output).suffix[1:].lower() in OTHER_SUFFIXES:
            raise InvalidInput(f"cannot write {output}: a solution is a .npz file; see --export")
        outputs.insert(0, ("output", output))
    if arguments.animate is not None:
        from ergomfg.plots import check_animation

        check_animation(arguments.animate, file.cases[0].field_shape != file.cases[0].shape)
        outputs.append(("animate", arguments.animate))
    numbered = [(flag, _paths(path, len(file.cases))) for flag, path in outputs]
    paths = [path for _, paths in numbered for path in paths]
    check_outputs(arguments.plot, paths, [arguments.game, arguments.start, *file.inputs])
    return numbered


def _paths(output: str, count: int) -> list[str]:
    """A sweep has a numbered file for each case, then `output` itself for the last case again."""
    check_writable(output)
    if count == 1:
        return [output]
    path, numbers = Path(output), (str(n).zfill(len(str(count))) for n in range(1, count + 1))
    return [*(str(path.with_stem(f"{path.stem}-{number}")) for number in numbers), output]


def _accuracy(arguments: argparse.Namespace, file: GameFile) -> dict[str, float]:
    """The flag takes the place of the file's key."""
    given = {"accuracy": file.cases[0].accuracy} if file.cases[0].accuracy else {}
    for name in ("accuracy", "time_limit", "memory_limit"):
        if (value := getattr(arguments, name)) is not None:
            given[name] = value
    if given and "accuracy" not in given:
        raise InvalidInput("--time-limit and --memory-limit need an --accuracy")
    return given


def _start(path: Path | None, file: GameFile) -> Solution | None:
    if path is None:
        return None
    start = ergomfg.load(path)
    for case in file.cases:
        if len(case.shape) != (dimension := len(start.game.shape)):
            raise InvalidInput(f"{path} is {dimension}-D but the game is {len(case.shape)}-D")
    return start


def _write(flag: str, solution: Solution, path: str, file: GameFile, case: Case) -> None:
    with located(f"cannot write {path}"):
        if flag == "export":
            solution.export(path)
        elif flag == "animate":
            ergomfg.animate(solution, path, ": ".join(filter(None, (file.title, case.label))))
        else:
            ergomfg.save(solution, path, {"title": file.title, "parameters": case.parameters})
