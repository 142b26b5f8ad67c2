"""Runs the real `fats` command on loopback, and builds DC-09 frames without it."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import time
from datetime import datetime, timezone
from pathlib import Path

import pytest
from Crypto.Cipher import AES

ROOT = Path(__file__).resolve().parent.parent
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
FATS = os.environ.get("FATS_BIN", str(TARGET / "debug" / "fats"))
KEY = bytes(range(16))


def unavailable(what):
    """Skips the test, except in CI, which must have everything."""
    if os.environ.get("CI"):
        pytest.fail(f"{what} is missing")
    pytest.skip(f"{what} is missing")


def program(name):
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") or unavailable(name)


def fats(*args, status=0, stdin=None, env=None, cwd=None, timeout=120):
    """Runs a command to its end, and checks its exit status."""
    done = subprocess.run(
        [FATS, *map(str, args)],
        input=stdin.encode() if isinstance(stdin, str) else stdin or b"",
        capture_output=True,
        env={**os.environ, **(env or {})},
        cwd=cwd,
        timeout=timeout,
    )
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    assert done.returncode == status, done.stdout + done.stderr
    return done


def status_unread(*args):
    """The exit status of a command whose reader has already left, as `head` may have."""
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as unread:
        command = [FATS, *map(str, args)]
        return subprocess.run(command, stdin=subprocess.DEVNULL, stdout=unread).returncode


def records(text, kind=None):
    found = [json.loads(line) for line in text.splitlines()]
    return [record for record in found if kind in (None, record["kind"])]


def eventually(condition, seconds=20):
    """Returns the first true value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return value


def free_port():
    """A port that is free for both TCP and UDP."""
    while True:
        with socket.socket() as tcp, socket.socket(type=socket.SOCK_DGRAM) as udp:
            tcp.bind(("127.0.0.1", 0))
            try:
                udp.bind(tcp.getsockname())
            except OSError:
                continue
            return tcp.getsockname()[1]


class Process:
    """A `fats` command that keeps running, with its output in files."""

    def __init__(self, folder, *args, **options):
        stem = folder / f"process-{time.monotonic_ns()}"
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        with self._out.open("wb") as out, self._err.open("wb") as err:
            self.popen = subprocess.Popen(
                [FATS, *map(str, args)], stdin=subprocess.PIPE, stdout=out, stderr=err, **options
            )

    @property
    def stdout(self):
        """The whole lines so far."""
        return self._out.read_bytes().rpartition(b"\n")[0].decode()

    @property
    def stderr(self):
        return self._err.read_text()

    def wait_for(self, pattern):
        """Waits for `pattern` on standard error, and returns its match."""

        def found():
            is_running = self.popen.poll() is None
            match = re.search(pattern, self.stderr)
            assert match or is_running, self.stderr
            return match

        return eventually(found)

    def port(self, path="primary"):
        return int(self.wait_for(rf"listening on \S+:(\d+) for the {path} path\n")[1])

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        self.popen.send_signal(how)
        return self.popen.wait(20)


def stored(data_dir, kind="message"):
    return records(fats("log", "--data-dir", data_dir, "--json").stdout, kind)


def crc(body):
    value = 0
    for byte in body:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value


def frame(body):
    body = body.encode() if isinstance(body, str) else body
    return b"\n%04X%04X%s\r" % (crc(body), len(body), body)


def event(sequence, data="Nri1/FA001", account="1234", token="SIA-DCS", key=None):
    if key is None:
        return frame(f'"{token}"{sequence:04}L0#{account}[#{account}|{data}]')
    clear = f"|#{account}|{data}]{datetime.now(timezone.utc):_%H:%M:%S,%m-%d-%Y}".encode()
    cipher = AES.new(key, AES.MODE_CBC, bytes(16)).encrypt(b"p" * (16 - len(clear) % 16) + clear)
    return frame(f'"*{token}"{sequence:04}L0#{account}[{cipher.hex().upper()}')


def ack(sequence, account="1234"):
    return frame(f'"ACK"{sequence:04}L0#{account}[]')


def read_until(connection, end=b"\r"):
    """Reads one frame or line. At the end of the stream it returns what there is."""
    found = b""
    while not found.endswith(end) and (byte := connection.recv(1)):
        found += byte
    return found
