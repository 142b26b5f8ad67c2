"""`fats receive`, with literal frames on real sockets."""

import re
import signal
import socket
import stat

import pytest

from harness import (
    KEY,
    ack,
    event,
    eventually,
    fats,
    frame,
    read_until,
    records,
    stored,
    unavailable,
)
from stations import connect, deliver, exchange, zones

ALARM = b'\nCB360049"SIA-DCS"0002R1L2#1234[#1234|Nri1/FA001/FT002][IHall]_12:00:00,01-15-2026\r'
POLL = b'\n1EF20013"NULL"0000L0#1234[]\r'


@pytest.mark.parametrize("kind", [socket.SOCK_STREAM, socket.SOCK_DGRAM], ids=["tcp", "udp"])
@pytest.mark.parametrize("host", ["127.0.0.1", "[::1]"])
def test_an_alarm_is_stored_and_acknowledged(receive, data_dir, host, kind):
    if ":" in host:
        try:
            socket.create_server(("::1", 0), family=socket.AF_INET6).close()
        except OSError:
            unavailable("IPv6 on loopback")
    port = receive("--account", "1234", listen=f"{host}:0").port()
    with connect(port, host.strip("[]"), kind) as panel:
        panel.send(b'\nA9BA0022"SIA-DCS"0001L0#1234[#1234|NFA001]\r')
        assert panel.recv(99) == b'\n1BC10012"ACK"0001L0#1234[]\r'
        assert zones(stored(data_dir)) == [1]


def test_receive_and_log_print_the_same_fields(receive, data_dir):
    receiver = receive("--account", "1234")
    exchange(receiver.port(), ALARM)
    [printed], [logged] = eventually(lambda: records(receiver.stdout)), stored(data_dir)
    assert printed.items() <= logged.items()
    assert {
        "kind": "message",
        "protocol": "dc09",
        "account": "1234",
        "token": "SIA-DCS",
        "sequence": 2,
        "encrypted": False,
        "xdata": ["IHall"],
        "deviations": [],
    }.items() <= printed.items()
    assert {
        "code": "FA",
        "qualifier": None,
        "area": "1",
        "zone": "001",
        "user": None,
        "peripheral": None,
        "text": None,
        "old": False,
        "class": "fire",
        "description": "Fire alarm",
    }.items() <= printed["events"][0].items()
    assert printed["id"] > 0 and printed["sent_at"].startswith("2026-01-15T12:00:00")


def test_split_and_joined_frames_are_all_acknowledged(receive, data_dir):
    with connect(receive("--account", "1234").port()) as panel:
        panel.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for byte in event(1, "NFA1"):
            panel.send(bytes([byte]))
        panel.sendall(b"".join(event(n, f"NFA{n}") for n in range(2, 2001)))
        assert [read_until(panel) for _ in range(2000)] == [ack(n) for n in range(1, 2001)]
    assert zones(stored(data_dir)) == list(range(1, 2001))


@pytest.mark.parametrize("other", [b"", POLL, frame('"SIA-PUL"0002L0#1234[#1234|31]')])
def test_a_half_closed_connection_still_gets_its_acknowledgement(receive, other):
    port = receive("--account", "1234").port()
    for sequence in range(1, 21):
        with connect(port) as panel:
            panel.sendall(event(sequence) + other)
            panel.shutdown(socket.SHUT_WR)
            assert ack(sequence) in panel.makefile("rb").read()


def test_a_repeat_is_stored_once_even_across_a_restart(receive, data_dir):
    for _ in range(2):
        receiver = receive("--account", "1234")
        deliver(receiver.port(), 7)
        deliver(receiver.port(), 7)
        receiver.stop(signal.SIGKILL)
    assert len(stored(data_dir)) == 1


BAD_INPUT = [
    ("crc", b'\nA9BB0022"SIA-DCS"0001L0#1234[#1234|NFA001]\r'),
    ("unknown-account", event(1, account="9999")),
    ("decrypt", event(1, account="5678", key=bytes(16))),
    ("not-encrypted", event(1, account="5678")),
    ("not-dc09", b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n"),
    ("too-long", b'\n00000FFF"SIA-DCS"0001L0#1234[' + b"A" * 6000),
]


@pytest.mark.parametrize(("cause", "bad"), BAD_INPUT, ids=[cause for cause, _ in BAD_INPUT])
def test_bad_input_is_reported_and_does_not_cost_the_next_frame(receive, data_dir, cause, bad):
    receiver = receive("--account", "1234", "--account", f"5678={KEY.hex()}")
    with connect(receiver.port()) as panel:
        panel.sendall(bad + event(2))
        panel.shutdown(socket.SHUT_WR)
        assert panel.makefile("rb").read() == ack(2)
    receiver.wait_for(rf"not acknowledged \({cause}\)")
    assert [message["sequence"] for message in stored(data_dir)] == [2]


def test_bad_input_is_reported_at_a_limited_rate(receive):
    receiver = receive("--account", "1234")
    assert exchange(receiver.port(), BAD_INPUT[0][1] * 5000 + event(2)) == ack(2)
    receiver.stop()
    assert 10 <= len(re.findall(r"\(crc\)", receiver.stderr)) < 40


def test_any_account_takes_what_is_not_configured(receive):
    deliver(receive("--any-account").port(), 1, account="00AB12")


def test_only_the_owner_can_read_the_data_folder(receive, data_dir):
    deliver(receive("--account", "1234", umask=0).port(), 1)
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in data_dir.iterdir()}
    assert stat.S_IMODE(data_dir.stat().st_mode) == 0o700
    assert "log.db-wal" in modes and set(modes.values()) == {0o600}


def test_a_second_receiver_can_have_neither_the_folder_nor_the_port(receive, data_dir, tmp_path):
    port = receive("--account", "1234").port()
    second = fats("receive", "--listen", "127.0.0.1:0", "--data-dir", data_dir, status=2)
    assert "in use by another process" in second.stderr
    third = fats("receive", "--listen", f"127.0.0.1:{port}", "--data-dir", tmp_path, status=1)
    assert f"cannot listen on 127.0.0.1:{port}" in third.stderr
    deliver(port, 1)


def test_pass_through_without_a_centre_is_refused(data_dir):
    flags = ["--listen", "127.0.0.1:0", "--data-dir", data_dir, "--mode", "pass-through"]
    assert "needs a centre" in fats("receive", *flags, status=2).stderr
