"""Headless Firefox, driven by its own protocol, Marionette.

Firefox calls its makers' servers as it starts, so it runs in a network namespace with no way out. This file
runs there too, as a script, and relays commands from its standard input to Firefox's port.
"""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")
# Marionette's default. Nothing else listens in the namespace.
PORT = 2828
TIMEOUT_SECONDS = 120
ISOLATED = [
    *("unshare", "--net", *(["--map-root-user"] if os.geteuid() else [])),
    *("sh", "-c", 'ip link set lo up && exec "$@"', "sh"),
]


def why_unavailable():
    """Return why Firefox cannot run here, or "" if it can."""
    if not FIREFOX:
        return "needs Firefox on the path"
    if not shutil.which("unshare") or subprocess.run([*ISOLATED, "true"], capture_output=True).returncode:
        return "needs unshare, ip and the right to make a network namespace, to keep Firefox offline"
    return ""


class Firefox:
    def __init__(self, relay):
        self._relay = relay

    def command(self, name, **parameters):
        print(json.dumps([0, 0, f"WebDriver:{name}", parameters]), file=self._relay.stdin, flush=True)
        _, _, error, result = json.loads(self._relay.stdout.readline())
        assert not error, error
        return result.get("value") if isinstance(result, dict) else result

    def value(self, expression):
        return self.command("ExecuteScript", script=f"return {expression}", args=[])

    def expect(self, expression, wanted):
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while (found := self.value(expression)) != wanted and time.monotonic() < deadline:
            time.sleep(0.05)
        assert found == wanted

    def _element(self, selector):
        (reference,) = self.command("FindElement", using="css selector", value=selector).values()
        return reference

    def click(self, selector):
        self.command("ElementClick", id=self._element(selector))

    def type(self, selector, text):
        self.command("ElementSendKeys", id=self._element(selector), text=text)


@contextmanager
def firefox(home):
    """It keeps its profile in the folder `home`."""
    words = [*ISOLATED, sys.executable, __file__, home]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as relay:
        browser = Firefox(relay)
        browser.command("NewSession")
        yield browser


def _connect():
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while True:
        try:
            return socket.create_connection(("127.0.0.1", PORT), timeout=TIMEOUT_SECONDS)
        except ConnectionRefusedError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.1)


def _receive(stream):
    """A message is its length in bytes, a colon, and JSON."""
    length = b""
    while (letter := stream.read(1)).isdigit():
        length += letter
    return json.loads(stream.read(int(length)))


def _relay(home):
    profile = home / "profile"
    profile.mkdir(parents=True)
    words = [FIREFOX, "--headless", "--marionette", "--no-remote", "--profile", profile]
    with subprocess.Popen(
        words, env={"HOME": home, "PATH": os.environ["PATH"]}, stdout=sys.stderr
    ) as process:
        try:
            with _connect() as connection, connection.makefile("rb") as stream:
                _receive(stream)  # Firefox's greeting
                for line in sys.stdin.buffer:
                    connection.sendall(b"%d:%s" % (len(line), line))
                    print(json.dumps(_receive(stream)), flush=True)
        finally:
            process.terminate()


if __name__ == "__main__":
    _relay(Path(sys.argv[1]))
