import contextlib
import signal
import time

import pytest

from ergomfg import cli
from ergomfg.cli import solve
from ergomfg.compute.interrupts import unwrapped_interruptions


@pytest.fixture(autouse=True)
def usual_handler():
    """A job in the background starts with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def wrapped(_=None):
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt as error:
        raise SystemError("returned a result with an exception set") from error


def replaced(_):
    with contextlib.suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    raise ImportError


def swallowed(_):
    with contextlib.suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    for _ in range(3000):
        time.sleep(0.01)
    print("went on")
    return 0


@pytest.mark.parametrize("command", [wrapped, replaced, swallowed])
def test_the_command_ends_as_interrupted(monkeypatch, capsys, command):
    monkeypatch.setattr(solve, "run", command)
    assert cli.main(["solve", "game.yaml"]) == 130
    assert capsys.readouterr() == ("", "ergomfg: interrupted\n")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_only_an_interruption_is_unwrapped():
    with pytest.raises(KeyboardInterrupt), unwrapped_interruptions():
        wrapped()
    with pytest.raises(SystemError), unwrapped_interruptions():
        raise SystemError from ValueError()
