"""The host's end of `src/board.rs`: clocks, a panel, and a UDP socket for each route."""

import os
import select
import socket
import struct
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

Route = tuple[int, int]
"""A path and a receiver."""

QEMU = "qemu-system-arm -M mps2-an386 -display none -monitor none -serial none -nic none"
PATIENCE = 60


class Bridge:
    """One run of the firmware, from power-up to a power cut."""

    def __init__(self, firmware: Path, folder: Path, ports: dict[Route, int]) -> None:
        self.cut: set[Route] = set()
        self.tried: set[Route] = set()
        """The routes on which the firmware sent something while they were cut."""
        self.answered: set[Route] = set()
        self.accepted: list[int] = []
        self.delivered: list[int] = []
        self.commissioned = False
        self.fire_lamp = self.peak_heap = self.peak_stack = 0
        self._panel: list[bytes] = []
        self._started = time.monotonic()

        with ExitStack() as stack:
            self._sockets: dict[socket.socket, Route] = {}
            for route, port in ports.items():
                udp = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
                udp.connect(("127.0.0.1", port))
                self._sockets[udp] = route
            self._from_board = self._pipe(stack, folder / "to-host")
            self._to_board = self._pipe(stack, folder / "from-host")
            semihosting = ["-semihosting-config", "enable=on,target=native"]
            command = [*QEMU.split(), *semihosting, "-kernel", str(firmware)]
            self._qemu = stack.enter_context(subprocess.Popen(command, cwd=folder))
            stack.callback(self._qemu.kill)
            os.write(self._to_board, self._clocks())
            self._stack = stack.pop_all()

    def __enter__(self) -> "Bridge":
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def report(self, zone: int) -> None:
        """Gives the firmware a fire alarm, and waits until it is accepted."""
        count = len(self.accepted)
        self._panel.append(b"Nri1/FA%03d" % zone)
        self.run_until(lambda: len(self.accepted) > count)

    def measure(self) -> None:
        """Waits for the next high-water marks, which come with the watchdog's feed."""
        self.peak_heap = 0
        self.run_until(lambda: self.peak_heap > 0)

    def run_until(self, is_done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not is_done():
            letter, length = struct.unpack("<cH", self._read(3, deadline))
            self._handle(letter, self._read(length, deadline))

    def _handle(self, letter: bytes, body: bytes) -> None:
        if letter == b"W":
            self._wake(*self._wait(int.from_bytes(body, "little") / 1000))
        elif letter == b"U" and (body[0], body[1]) in self.cut:
            self.tried.add((body[0], body[1]))
        elif letter == b"U":
            sockets = {route: udp for udp, route in self._sockets.items()}
            sockets[body[0], body[1]].send(body[2:])
        elif letter in (b"A", b"D"):
            serials = self.accepted if letter == b"A" else self.delivered
            serials.append(int.from_bytes(body, "little"))
        elif letter == b"C":
            self.commissioned = True
        elif letter == b"I":
            self.fire_lamp = body[0]
        elif letter == b"M":
            self.peak_heap, self.peak_stack = struct.unpack("<II", body)

    def _wait(self, until: float) -> tuple[bytes, bytes]:
        if self._panel:
            return b"P", self._panel.pop(0)
        timeout = min(max(self._started + until - time.monotonic(), 0), 1)
        for udp in select.select(list(self._sockets), [], [], timeout)[0]:
            route, datagram = self._sockets[udp], udp.recv(1200)
            if route not in self.cut:
                self.answered.add(route)
                return b"U", bytes(route) + datagram
        return b"N", b""

    def _wake(self, letter: bytes, body: bytes) -> None:
        os.write(self._to_board, struct.pack("<cH", letter, len(body)) + body + self._clocks())

    def _clocks(self) -> bytes:
        uptime = time.monotonic() - self._started
        return struct.pack("<Qq", int(uptime * 1000), int(time.time() * 1000))

    def _read(self, count: int, deadline: float) -> bytes:
        found = b""
        while len(found) < count:
            if self._qemu.poll() is not None:
                raise RuntimeError(f"the firmware stopped with status {self._qemu.returncode}")
            if time.monotonic() > deadline:
                raise TimeoutError(f"the firmware did not get there within {PATIENCE} s")
            if select.select([self._from_board], [], [], 0.1)[0]:
                found += os.read(self._from_board, count - len(found))
        return found

    @staticmethod
    def _pipe(stack: ExitStack, path: Path) -> int:
        os.mkfifo(path)
        stack.callback(path.unlink)
        # Opened for both directions, it does not wait for its other end.
        pipe = os.open(path, os.O_RDWR)
        stack.callback(os.close, pipe)
        return pipe
