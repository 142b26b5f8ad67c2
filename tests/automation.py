"""Automation software that speaks Sur-Gard."""

from harness import read_until
from stations import centre_port, connect

END, ACK, NAK = b"\x14", b"\x06", b"\x15"
HEARTBEAT = b"1011           @    \x14"


class Automation:
    def __init__(self, receiver):
        self.socket = connect(centre_port(receiver))
        self.socket.settimeout(40)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def peek(self):
        """The next event line, unanswered. A few heartbeats before it are acknowledged."""
        for _ in range(3):
            if (line := read_until(self.socket, END)) != HEARTBEAT:
                assert line.endswith(END), "the receiver closed the connection"
                return line[:-1].decode("ascii")
            self.socket.sendall(ACK)
        raise AssertionError("only heartbeats came")

    def take(self):
        line = self.peek()
        self.socket.sendall(ACK)
        return line

    def take_until(self, wanted):
        """Returns the lines before the first that holds `wanted`."""
        lines = []
        while wanted not in (line := self.take()):
            lines.append(line)
            assert len(lines) < 100, lines
        return lines
