"""Run the `main(job)` of a script for a rule: run_script.py SCRIPT FILES SETTINGS LOG.

All that the script prints goes to the log. The cause of a failure goes to the terminal too.
"""

import faulthandler
import os
import runpy
import signal
import sys
import threading
import time
import traceback
from pathlib import Path
from typing import NoReturn

from ergomfg.errors import InvalidInput, NotConverged
from ergomfg.files.atomic import remove_leftovers
from reproduction.jobs.errors import Failure
from reproduction.jobs.job import Job, machine
from reproduction.jobs.paths import ROOT

PARENT = os.getppid()


class Terminated(BaseException):
    """SIGTERM. Not an Exception, so that no script mistakes it for a failure that it can handle."""


def terminate(*_: object) -> NoReturn:
    raise Terminated


def end_with_parent(parent: int) -> None:
    """A job that outlived a killed Snakemake would write over the results of the resumed run."""
    while os.getppid() == parent:
        time.sleep(0.5)
    print("error: stopped, since Snakemake has ended", flush=True)
    os._exit(1)


def run(script: str, job: Job) -> str | None:
    """Run the script and record its provenance. Return the cause if it fails."""
    from reproduction.jobs.storage import write_json

    sys.path.append(str(ROOT))  # for the benchmarks package
    for output in job.output_files:
        remove_leftovers(output)
    try:
        runpy.run_path(script)["main"](job)
    except (Failure, InvalidInput, NotConverged) as error:
        return str(error)
    except MemoryError:
        return "not enough memory; use a smaller grid, or give the job more mem_mb"
    if path := getattr(job.output, "provenance", None):
        write_json(path, {**job.provenance, "machine": machine()})
    return None


def main(script: str, files: str, settings: str, log: str) -> int:
    with Path(log).open("w") as log_file, os.fdopen(os.dup(2), "w") as terminal:
        for descriptor in (1, 2):
            os.dup2(log_file.fileno(), descriptor)
        faulthandler.enable()
        signal.signal(signal.SIGTERM, terminate)
        threading.Thread(target=end_with_parent, args=[PARENT], daemon=True).start()
        try:
            cause = run(script, Job.from_arguments(files, settings))
        except Terminated:
            cause = "stopped by SIGTERM, as when a job is cancelled or exceeds its runtime"
        except (Exception, SystemExit) as error:
            traceback.print_exc()
            cause = f"{type(error).__name__}: {error} (traceback in {log})"
        if cause is None:
            return 0
        for stream in (sys.stdout, terminal):
            print(f"error: {cause}", file=stream, flush=True)
        return 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
