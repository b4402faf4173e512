"""End a job when Snakemake is killed, or it would write over the results of the resumed run.

A shell may stand between the two, so the job cannot watch its parent. Snakemake holds a lock
instead, which the system releases however Snakemake ends.
"""

import atexit
import contextlib
import fcntl
import os
import tempfile
import threading
from pathlib import Path
from typing import BinaryIO

_VARIABLE = "ERGOMFG_SNAKEMAKE_LOCK"


def hold_lock() -> None:
    """In the Snakefile. Jobs inherit the lock's name."""
    os.environ.pop(_VARIABLE, None)  # on a cluster, that of the login node
    descriptor, path = tempfile.mkstemp(prefix="ergomfg-", suffix=".lock")
    atexit.register(Path(path).unlink, missing_ok=True)
    with contextlib.suppress(OSError):  # some network file systems have no locks
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        os.environ[_VARIABLE] = path


def end_with_snakemake() -> None:
    """In a job. One that cannot see the lock, as in some containers, is not watched."""
    path = Path(os.environ.get(_VARIABLE, ""))
    if path.is_file():
        threading.Thread(target=_end_on_release, args=[path.open("rb")], daemon=True).start()


def _end_on_release(lock: BinaryIO) -> None:
    fcntl.flock(lock, fcntl.LOCK_SH)
    print("error: stopped, since Snakemake has ended", flush=True)
    os._exit(1)
