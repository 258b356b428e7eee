"""Ctrl-C in a kernel. One can run for minutes, and Python acts on a signal only between its own steps."""

import os
import signal
import socket
import threading
from types import FrameType

# Seconds for the main thread to take the signal itself, and so to clear up.
PATIENCE = 1.0


def heed_interrupts(farewell: str) -> None:
    """From now on, Ctrl-C ends the process even inside a kernel. Journals survive that as they do a kill."""
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return
    noticed, (reader, writer) = threading.Event(), socket.socketpair()

    def interrupt(_number: int, _frame: FrameType | None) -> None:
        noticed.set()
        raise KeyboardInterrupt

    def watch() -> None:
        with reader, writer:
            while reader.recv(1)[0] != signal.SIGINT or noticed.wait(PATIENCE):
                noticed.clear()
            os.write(2, f"\nequiloop: {farewell}\n".encode())
            os._exit(130)

    writer.setblocking(False)
    signal.signal(signal.SIGINT, interrupt)
    signal.set_wakeup_fd(writer.fileno())
    threading.Thread(target=watch, daemon=True).start()
