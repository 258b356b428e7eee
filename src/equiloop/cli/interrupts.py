"""Ctrl-C inside a compiled kernel.

A kernel can run for minutes, and Python acts on a signal only between its own steps. But it writes the
signal's number to a socket at once, where a second thread can watch for it.
"""

import os
import signal
import socket
import threading
from types import FrameType

from equiloop.cli.process import ExitCode

# How long the main thread has to take the signal itself, and so to clear up.
_GRACE_SECONDS = 1.0


def heed_interrupts(message: str) -> None:
    """From now on, let Ctrl-C end the process even inside a kernel, where it prints this `message`.

    Nothing is cleared up then. The journals, in which commands keep finished work, survive that as they
    survive a kill.
    """
    # The signal may be ignored on purpose, as it is for a script's background jobs.
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return
    taken_by_main_thread = threading.Event()
    reader, writer = socket.socketpair()

    def interrupt(_number: int, _frame: FrameType | None) -> None:
        taken_by_main_thread.set()
        raise KeyboardInterrupt

    def watch() -> None:
        with reader, writer:
            _await_untaken_interrupt(reader, taken_by_main_thread)
            os.write(2, f"\nequiloop: {message}\n".encode())
            os._exit(ExitCode.INTERRUPTED)

    writer.setblocking(False)
    signal.signal(signal.SIGINT, interrupt)
    signal.set_wakeup_fd(writer.fileno())
    threading.Thread(target=watch, daemon=True).start()


def _await_untaken_interrupt(signals: socket.socket, taken_by_main_thread: threading.Event) -> None:
    """Return once there has been a Ctrl-C that the main thread did not take in time."""
    while True:
        (number,) = signals.recv(1)
        if number == signal.SIGINT and not taken_by_main_thread.wait(_GRACE_SECONDS):
            return
        taken_by_main_thread.clear()
