"""The `ergomfg` command: its subcommands, and how every failure becomes one line.

A subcommand is a module in COMMANDS. Its `add_parser(commands)` adds a parser and sets `run`,
which takes the parsed arguments and returns the exit status.
"""

from __future__ import annotations

import argparse
import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

import ergomfg
from ergomfg.compute.interrupts import certain_interruptions
from ergomfg.errors import InvalidInput
from ergomfg.messages import tell

COMMANDS = [f"ergomfg.cli.{name}" for name in ("solve", "check", "plot", "init")]

BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 2, 130, 141


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InvalidInput(f"{message} (see {self.prog} --help)")


def _parser() -> _Parser:
    parser = _Parser(prog="ergomfg", description="Solve mean field games.")
    parser.add_argument("--version", action="version", version=f"ergomfg {ergomfg.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in COMMANDS:
        import_module(module).add_parser(commands)
    return parser


def _parser_for_process() -> _Parser:
    """Spare the garbage collector from searching Numba's objects, as they load and at exit."""
    gc.disable()
    parser = _parser()
    gc.freeze()
    gc.set_threshold(100_000)  # more of them load with the first compiled loop
    gc.enable()
    atexit.register(gc.freeze)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    try:
        with certain_interruptions(), warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            arguments = (_parser_for_process() if argv is None else _parser()).parse_args(argv)
            status = int(arguments.run(arguments))
            sys.stdout.flush()
            return status
    except BrokenPipeError:  # the reader has left, as `head` does; silence the final flush too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except (InvalidInput, OSError) as error:
        tell(f"error: {error}")
        return BAD_INPUT
    except MemoryError:
        tell("error: not enough memory; use a smaller grid")
        return BAD_INPUT
    except KeyboardInterrupt:
        tell("interrupted")
        return INTERRUPTED
