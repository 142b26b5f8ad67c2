"""Sends a receiver a good frame, a stale one and one with a bad CRC, and shows what it does."""

import socket
from datetime import datetime, timedelta, timezone

import fats

key = bytes(range(16))
an_hour_ago = datetime.now(timezone.utc) - timedelta(hours=1)
good = fats.dc09.build("Nri1/FA001", account="1234", key=key)
stale = fats.dc09.build("Nri1/FA002", account="1234", key=key, sequence=2, sent_at=an_hour_ago)
bad_crc = fats.dc09.build("Nri1/FA003", account="1234", key=key, sequence=3, crc=0xBAD)

with (
    fats.Receiver(fats.Site("1234", key)) as receiver,
    socket.socket(type=socket.SOCK_DGRAM) as udp,
):
    udp.settimeout(10)
    for frame in (good, stale):
        udp.sendto(frame, receiver.address())
        print(fats.dc09.parse(udp.recv(4096), key).token)  # ACK, then NAK
    udp.sendto(bad_crc, receiver.address())
    for _ in (stale, bad_crc):
        print(receiver.next_event("rejected", timeout=10))
