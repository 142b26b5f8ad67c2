"""A TS 50136-9 transmitter on the Python reference, which shares no code with `fats`."""

import socket
import struct

from reference import ts50136_9 as ts

DEVICE = bytes(range(0x50, 0x60))


class Spt:
    """`exchange` sends one datagram and returns the answer."""

    def __init__(self, exchange, handle, key):
        self.exchange, self.handle, self.key = exchange, handle, key
        self.own_id = self.rct_id = ts.NO_DEVICE_ID
        self.tx, self.rx = 0xFFFD, 0

    def ask(self, message_id, body=b""):
        """Returns the body of the acknowledgement, after its result."""
        request = ts.Message(self.handle, self.tx, self.rx, message_id, body)
        answer = self.exchange(ts.seal(request, key=self.key, device_id=self.own_id))
        response = ts.open_datagram(answer, key=self.key, device_id=self.rct_id)
        self.tx, self.rx = (self.tx + 1) % 2**16, (response.tx + 1) % 2**16
        assert (response.id, response.rx) == (message_id | ts.RESPONSE, self.tx)
        assert response.body[0] == 0
        return response.body[1:]

    def introduce(self):
        """The steps that both ways of commissioning start with."""
        assert self.ask(ts.VERSION, b"\x01") == b"\x01"
        self.handle = int.from_bytes(self.ask(ts.CONN_HANDLE), "big")
        self.ask(ts.DEVICE_ID, b"\x02" + DEVICE)
        self.own_id, self.rct_id = DEVICE, self.ask(ts.DEVICE_ID, b"\x03" + bytes(16))[1:]

    def set_up(self, master_key):
        self.key, self.rx = master_key, 0
        assert self.ask(ts.VERSION, b"\x01") == b"\x01"
        assert self.ask(ts.ENCRYPT_SELECT, b"\x00\x01") == b"\x00\x01"
        self.key = self.ask(ts.ENCRYPT_KEY, bytes(17))[1:]
        assert self.ask(ts.HASH_SELECT, b"\x00") == b"\x00"
        self.ask(ts.PATH_SUPERVISION, struct.pack(">IB", 15, 0))

    def report(self, data):
        self.ask(ts.EVENT, ts.encode_event_fields([(0, b"\x01" + data)]))


def over_udp(port):
    """An `exchange` with a receiver on loopback. Each request leaves from a new port."""

    def exchange(datagram):
        with socket.socket(type=socket.SOCK_DGRAM) as udp:
            udp.settimeout(20)
            udp.sendto(datagram, ("127.0.0.1", port))
            return udp.recv(8192)

    return exchange
