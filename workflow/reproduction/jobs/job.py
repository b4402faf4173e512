"""Run a script's `main(job)`. All that it prints goes to the log, and a failure has one cause."""

import faulthandler
import gc
import json
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from ergomfg.errors import InvalidInput, NotConverged
from ergomfg.files.atomic import remove_leftovers
from reproduction.jobs import reruns, watchdog
from reproduction.jobs.errors import Failure
from reproduction.jobs.provenance import machine, versions

_STARTED_NS = time.time_ns()
_GC_THRESHOLD = 2000  # Python's own from 3.13. `reproduction/__init__.py` raises it during imports


@dataclass(frozen=True)
class Job:
    """Snakemake's own fields, but `config` holds only the settings that the rule asked for."""

    input: Any
    output: Any
    wildcards: Any
    threads: int
    config: dict[str, Any]
    params: Any = None

    @property
    def provenance(self) -> dict[str, Any]:
        """The settings, seeds among them, and the package versions that a result comes from."""
        return {"settings": self.config, "versions": versions()}


Main = Callable[[Job], None]


def run(main: Main) -> NoReturn:
    """The last line of a script that a rule names under `script:`."""
    if not (rule := getattr(sys.modules["__main__"], "snakemake", None)):
        sys.exit("error: this script is run by a rule of the Snakefile")
    config = json.loads(rule.params.get("settings", "{}"))
    job = Job(rule.input, rule.output, rule.wildcards, rule.threads, config, rule.params)
    outputs = list(map(str, rule.output))

    def recorded(job: Job) -> None:
        main(job)
        selection = json.loads(rule.params.get("settings", "{}"))  # `main` may have edited its own
        reruns.record_job(outputs, selection, getattr(rule, "config", {}), _STARTED_NS)

    execute(recorded, job, outputs, rule.log[0] if rule.log else os.devnull)


def execute(main: Main, job: Job, outputs: list[str], log: str) -> NoReturn:
    gc.freeze()  # what has been imported is never garbage
    gc.set_threshold(_GC_THRESHOLD)
    with Path(log).open("w") as log_file, os.fdopen(os.dup(2), "w") as terminal:
        for descriptor in (1, 2):
            os.dup2(log_file.fileno(), descriptor)
        faulthandler.enable()
        signal.signal(signal.SIGTERM, _terminate)
        watchdog.end_with_snakemake()
        for output in outputs:
            remove_leftovers(output)
        if (cause := _cause_of_failure(main, job, log)) is not None:
            for stream in (sys.stdout, terminal):
                print(f"error: {cause}", file=stream, flush=True)
    gc.freeze()  # collecting the objects of Numba and pandas at exit takes longer than many a job
    sys.exit(cause is not None)


def _cause_of_failure(main: Main, job: Job, log: str) -> str | None:
    try:
        main(job)
        if path := getattr(job.output, "provenance", None):
            from reproduction.jobs.storage import write_json

            write_json(path, job.provenance | {"machine": machine()})
    except (Failure, InvalidInput, NotConverged) as error:
        return str(error)
    except MemoryError:
        return "not enough memory; use a smaller grid, or give the job more mem_mb"
    except _Terminated:
        return "stopped by SIGTERM, as when a job is cancelled or exceeds its runtime"
    except (Exception, SystemExit) as error:
        traceback.print_exc()
        return f"{type(error).__name__}: {error} (traceback in {log})"
    return None


class _Terminated(BaseException):
    """SIGTERM. Not an Exception, so that no script mistakes it for a failure that it can handle."""


def _terminate(*_: object) -> NoReturn:
    raise _Terminated
