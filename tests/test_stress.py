"""The receiver under floods and without resources, on loopback."""

import contextlib
import random
import re
import resource
import socket
import statistics
import threading
import time
from pathlib import Path

import pytest

from automation import Automation
from harness import ack, event, fats, read_until, stored, unavailable
from stations import connect, deliver, get, is_silent, metric, zones

MIB = 1 << 20


@pytest.fixture
def connections():
    """Opens so many connections to a port, for as long as the test lasts."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard < 10_500:
        unavailable("a limit of 10,500 open files")
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 10_500), hard))
    with contextlib.ExitStack() as stack:
        yield lambda port, count: [stack.enter_context(connect(port)) for _ in range(count)]
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


def resident(process):
    status = Path(f"/proc/{process.popen.pid}/status").read_text()
    return 1024 * int(re.search(r"RssAnon:\s+(\d+)", status)[1])


def flood(port, streams, until):
    """Sends noise, false starts and bad frames, and keeps opening connections, for at most 60 s."""
    starts = b'\n00000FFF"SIA-DCS"0001L0#1234['
    kinds = [random.Random(1).randbytes(4000), starts * 130, event(1, account="9999") * 80]
    deadline, newcomers = time.monotonic() + 60, iter(range(500))
    for stream in streams:
        stream.setblocking(False)
        stream.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 8192)
    with connect(port, kind=socket.SOCK_DGRAM) as datagrams:
        while not until.is_set() and time.monotonic() < deadline:
            for number, stream in enumerate(streams):
                with contextlib.suppress(OSError):
                    datagrams.send(kinds[number % 3])
                    stream.send(kinds[number % 3])
            if next(newcomers, None) is not None:
                with contextlib.suppress(OSError), connect(port) as passing:
                    passing.send(starts)


def test_a_flood_on_one_listener_does_not_delay_alarms_on_the_other(station, connections):
    rct = station(listener="max_connections = 1500")
    rct.fats("site", "add", "1234")
    receiver, flooded = rct.run().process, rct.ports["primary"]
    resource.prlimit(receiver.popen.pid, resource.RLIMIT_DATA, (64 * MIB, 64 * MIB))
    connections(flooded, 2000)
    until, times, memory = threading.Event(), [], []
    flooder = threading.Thread(target=flood, args=(flooded, connections(flooded, 600), until))
    # Connections are accepted in order, so after this all of the flood's are being read.
    deliver(flooded, 99, "NRP")
    flooder.start()
    try:
        for sequence in range(1, 41):
            time.sleep(0.2)
            began = time.monotonic()
            deliver(rct.ports["backup"], sequence, f"NFA{sequence}")
            times.append(time.monotonic() - began)
            memory.append(resident(receiver))
        assert flooder.is_alive()
    finally:
        until.set()
        flooder.join()
    print(f"slowest {max(times):.3f} s; {memory[19] // 1024} to {memory[-1] // 1024} KiB")
    assert statistics.mean(times) < 10 and sorted(times)[37] < 15 and max(times) < 30
    assert max(memory) - memory[19] < 4 * MIB
    assert metric(receiver, 'connections{listener="0"}') <= 1500
    assert metric(receiver, "rejected_total") > 1000 and receiver.stderr.count("\n") < 1000
    assert zones(stored(rct.data_dir)) == list(range(1, 41))


def test_ten_thousand_connections_stay_open_and_are_all_served(receive, connections):
    receiver = receive("--any-account", "--metrics", "127.0.0.1:0")
    panels = {f"{n:05}": panel for n, panel in enumerate(connections(receiver.port(), 10_000))}
    for account, panel in panels.items():
        panel.sendall(event(1, account=account))
    assert all(panel.recv(99) == ack(1, account) for account, panel in panels.items())
    assert metric(receiver, 'connections{listener="0"}') == 10_000
    print(f"{resident(receiver) // 1024} KiB")


def test_idle_strangers_are_closed_and_a_site_is_not(station):
    rct = station(listener='greeting_timeout = "1s"')
    rct.fats("site", "add", "1234")
    with connect(port := rct.run().ports["primary"]) as panel:
        panel.sendall(event(1))
        assert read_until(panel) == ack(1)
        with connect(port) as stranger:
            assert stranger.recv(1) == b""
        panel.sendall(event(2))
        assert read_until(panel) == ack(2)


def test_running_out_of_descriptors_is_a_fault_that_ends(receive, connections):
    receiver = receive("--account", "1234")
    resource.prlimit(receiver.popen.pid, resource.RLIMIT_NOFILE, (64, 64))
    idle = connections(receiver.port(), 300)
    receiver.wait_for("interface fault: .* cannot accept connections")
    deliver(receiver.port(), 1)
    for connection in idle:
        connection.close()
    receiver.wait_for("accepts connections again")


def test_a_full_disk_stops_acknowledgements_until_there_is_room(receive, data_dir):
    receiver = receive("--any-account", "--surgard", "127.0.0.1:0", "--metrics", "127.0.0.1:0")

    def limit_files_to(size):
        resource.prlimit(receiver.popen.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    with Automation(receiver) as centre, connect(receiver.port()) as panel:
        deliver(receiver.port(), 1, "NFA1")
        centre.take_until("NFA1")
        limit_files_to(8192)
        panel.sendall(event(2, "NFA2"))
        assert centre.take() == "S011[#0000|NET^store^]"
        assert is_silent(panel, 1) and get(receiver, "/health") == (503, "the store has failed\n")
        assert zones(stored(data_dir)) == [1]
        limit_files_to(resource.RLIM_INFINITY)
        assert read_until(panel) == ack(2)
        assert [centre.take(), centre.take()] == ["S011[#1234|NFA2]", "S011[#0000|NER^store^]"]
    assert get(receiver, "/health")[0] == 200
    fats("log", "--data-dir", data_dir, "--verify")
