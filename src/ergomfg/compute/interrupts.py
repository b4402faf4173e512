"""Ctrl-C, which compiled code may turn into another exception, or swallow."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_REPEAT_SECONDS = 0.2  # after which an interruption that had no effect is raised again


@contextmanager
def unwrapped_interruptions() -> Iterator[None]:
    """Numba wraps an interruption in a SystemError if it comes while a kernel is being called."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__ or cause.__context__
        if isinstance(cause, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        raise


@contextmanager
def certain_interruptions() -> Iterator[None]:
    """After Ctrl-C the block soon ends in a KeyboardInterrupt, whatever becomes of the first one.

    It takes over the signal, so it suits a command and not a library.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    interrupted = threading.Event()
    ended = threading.Event()
    report_unraisable = sys.unraisablehook

    def repeat() -> None:
        while not ended.wait(_REPEAT_SECONDS):
            signal.raise_signal(signal.SIGINT)

    def interrupt(*_: Any) -> None:
        if not interrupted.is_set():
            interrupted.set()
            repeater.start()
        elif ended.is_set() or sys.exception() is not None:  # let the cleaning up finish
            return
        raise KeyboardInterrupt

    def report(unraisable: Any) -> None:
        if not interrupted.is_set():
            report_unraisable(unraisable)

    repeater = threading.Thread(target=repeat, daemon=True)
    signal.signal(signal.SIGINT, interrupt)
    sys.unraisablehook = report
    try:
        yield
    finally:
        ended.set()
        if interrupted.is_set():
            repeater.join()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = report_unraisable
        if interrupted.is_set():
            raise KeyboardInterrupt from None
