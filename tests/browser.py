"""Headless Chromium, driven through its DevTools pipe."""

import json
import os
import signal
import socket
import subprocess

from harness import eventually, program

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--no-proxy-server",
    "--remote-debugging-pipe",
]
if os.geteuid() == 0:
    FLAGS.append("--no-sandbox")  # It refuses to start as root otherwise.


class Page:
    """A file in a browser that can reach no host. `requests` has each URL that it asked for."""

    def __init__(self, file, profile):
        command = [program("chromium"), *FLAGS, f"--user-data-dir={profile}"]
        self._socket, theirs = socket.socketpair()
        self._socket.settimeout(180)
        with theirs:
            self._process = subprocess.Popen(
                ["sh", "-c", 'exec "$@" 3<&0 4>&0 </dev/null', "sh", *command],
                stdin=theirs,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        self._file, self._unread, self._session, self._events = file, b"", {}, []

    def __enter__(self):
        try:
            target = self.call("Target.createTarget", url="about:blank")
            self._session = self.call("Target.attachToTarget", **target, flatten=True)
            self.call("Network.enable")
            # The page must be safe by its escaping alone.
            self.call("Page.setBypassCSP", enabled=True)
            self.call("Page.navigate", url=self._file.as_uri())
            is_loaded = "location.protocol + document.readyState == 'file:complete'"
            eventually(lambda: self.evaluate(is_loaded), 60)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._socket.close()

    def call(self, method, **params):
        request = {"id": 1, "method": method, "params": params, **self._session}
        self._socket.sendall(json.dumps(request).encode() + b"\0")
        while True:
            while b"\0" not in self._unread:
                more = self._socket.recv(1 << 20)
                assert more, "the browser has gone"
                self._unread += more
            text, _, self._unread = self._unread.partition(b"\0")
            if "id" in (message := json.loads(text)):
                assert "result" in message, message
                return message["result"]
            self._events.append(message)

    def evaluate(self, expression):
        reply = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        return reply["result"].get("value")

    @property
    def requests(self):
        sent = (event for event in self._events if event["method"] == "Network.requestWillBeSent")
        return [event["params"]["request"]["url"] for event in sent]
