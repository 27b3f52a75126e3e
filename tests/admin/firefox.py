"""Debian's Firefox, with the few methods of a Playwright page that the tests of Back use.

Playwright needs a build of its own, and Debian has no geckodriver. So this speaks Marionette, which is built in: each
message is its length, a colon, and JSON.
"""

import json
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from urllib.parse import urljoin

from tests import tools

PATIENCE = 60
KEYS = {"Enter": "\ue007"}
PREFERENCES = {
    "marionette.port": 0,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
}


def eventually(look):
    """What `look` gives, once that is true."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        with suppress(Exception):
            if found := look():
                return found
        time.sleep(0.05)
    return look()


@contextmanager
def running(profile, base_url):
    tools.require("firefox-esr")
    settings = (
        f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in PREFERENCES.items()
    )
    (profile / "user.js").write_text("".join(settings))
    command = ["firefox-esr", "--headless", "--marionette", "--no-remote", "--profile", profile]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            port = int(eventually((profile / "MarionetteActivePort").read_text))
            with socket.create_connection(("127.0.0.1", port), PATIENCE) as connection:
                yield Firefox(connection, base_url)
        finally:
            process.terminate()


class Firefox:
    def __init__(self, connection, base_url):
        self.connection, self.replies, self.base_url = connection, connection.makefile("rb"), base_url
        self._receive()
        self._send("NewSession", timeouts={"implicit": PATIENCE * 500})

    def sign_in(self, session):
        self.goto("/admin/login/")
        self._send("AddCookie", cookie={"name": "sessionid", "value": session, "path": "/"})

    def goto(self, url):
        self._send("Navigate", url=urljoin(self.base_url, url))

    def go_back(self):
        self._send("Back")

    def reload(self):
        self._send("Refresh")

    def click(self, selector):
        self._send("ElementClick", id=self._find(selector))

    def fill(self, selector, text):
        self._send("ElementClear", id=self._find(selector))
        self._send("ElementSendKeys", id=self._find(selector), text=text)

    def press(self, selector, key):
        self._send("ElementSendKeys", id=self._find(selector), text=KEYS[key])

    def evaluate(self, expression):
        return self._send("ExecuteScript", script=f"return {expression}", args=[])

    def _find(self, selector):
        using = "xpath" if selector.startswith("//") else "css selector"
        [id] = self._send("FindElement", using=using, value=selector).values()
        return id

    def _send(self, command, **parameters):
        message = json.dumps([0, 1, f"WebDriver:{command}", parameters]).encode()
        self.connection.sendall(b"%d:%b" % (len(message), message))
        _kind, _id, error, result = self._receive()
        if error:
            raise RuntimeError(f"{command}: {error['error']}: {error['message']}")
        return result.get("value")

    def _receive(self):
        length = b""
        while (digit := self.replies.read(1)).isdigit():
            length += digit
        return json.loads(self.replies.read(int(length)))
