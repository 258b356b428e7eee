"""Ctrl-C that comes while a compiled kernel runs."""

import ctypes
import signal

import numba
import numpy as np
import pytest

from equiloop.cli.process import ExitCode, run_guarded
from equiloop.errors import checks_keywords, plain_interrupts

press_ctrl_c = ctypes.CFUNCTYPE(None)(("PyErr_SetInterrupt", ctypes.pythonapi))


@numba.njit
def kernel(interrupted):
    if interrupted:
        press_ctrl_c()
    return np.zeros(1), 0.0, np.zeros(1)


@pytest.fixture(autouse=True)
def heeding_ctrl_c():
    """A process that a shell has started in the background ignores Ctrl-C."""
    kernel(interrupted=False)  # On a kernel's first return, Numba can lose the interrupt altogether.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_within_a_kernel_reaches_the_caller_of_a_public_function_as_itself():
    with pytest.raises(SystemError):  # If Numba stops doing this, `plain_interrupts` can go.
        kernel(interrupted=True)
    with pytest.raises(KeyboardInterrupt):
        checks_keywords(lambda: kernel(interrupted=True))()


def test_ctrl_c_within_a_kernel_ends_a_command_without_a_traceback(capsys):
    assert run_guarded(lambda _world: kernel(interrupted=True)) == ExitCode.INTERRUPTED
    assert "Traceback" not in capsys.readouterr().err


def test_another_system_error_is_not_taken_for_ctrl_c():
    with pytest.raises(SystemError, match="a fault"), plain_interrupts():
        raise SystemError("a fault") from MemoryError()
