"""Two receivers feed one JetStream stream on a real nats-server."""

import asyncio
import json
import signal
import socket
import subprocess
from datetime import datetime, timezone

import nats
import pytest

from harness import ack, event, eventually, frame, free_port, program, read_until, records
from stations import connect, exchange, is_silent, metric, transmitter_config, type_in, zones


class Server:
    def __init__(self, folder):
        self.port, self.folder = free_port(), folder
        self.url = f"nats://fats:p%40ss=word@127.0.0.1:{self.port}"
        self.start()

    def start(self):
        flags = ["-js", "-a", "127.0.0.1", "-p", str(self.port), "-sd", self.folder]
        flags += ["--user", "fats", "--pass", "p@ss=word"]
        self.popen = subprocess.Popen([program("nats-server"), *flags], stderr=subprocess.DEVNULL)
        eventually(self._listens)

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def kill(self):
        self.popen.kill()
        self.popen.wait()

    def _call(self, job):
        async def call():
            address = f"nats://127.0.0.1:{self.port}"
            async with await nats.connect(address, user="fats", password="p@ss=word") as client:
                return await job(client.jetstream())

        return asyncio.run(call())

    def add_stream(self):
        self._call(lambda js: js.add_stream(name="FATS", subjects=["fats.>"], duplicate_window=600))

    def alarms(self):
        async def read(js):
            last = (await js.stream_info("FATS")).state.last_seq
            return [await js.get_msg("FATS", number) for number in range(1, last + 1)]

        found = self._call(read)
        return zones(json.loads(one.data) for one in found if one.subject == "fats.fire.1234")


@pytest.fixture
def server(tmp_path):
    server = Server(tmp_path / "jetstream")
    yield server
    server.kill()


@pytest.fixture
def publisher(station, server):
    def publisher(name, mode="store-and-forward"):
        centre = f'nats = "{server.url}"\nname = "{name}"'
        return station(name, top=f'mode = "{mode}"', centre=centre)

    return publisher


def test_a_dated_alarm_through_both_receivers_is_one_and_an_undated_one_is_two(server, publisher):
    server.add_stream()
    now = f"{datetime.now(timezone.utc):%H:%M:%S,%m-%d-%Y}"
    for rct in [publisher(name, "pass-through") for name in ["a", "b"]]:
        rct.fats("site", "add", "1234")
        port = rct.run().ports["primary"]
        assert exchange(port, frame(f'"SIA-DCS"0001L0#1234[#1234|NFA1][H{now}]')) == ack(1)
        assert exchange(port, event(2, "NFA2")) == ack(2)
    assert server.alarms() == [1, 2, 2]


def test_a_server_without_the_stream_acknowledges_nothing(server, publisher):
    rct = publisher("a", "pass-through")
    rct.fats("site", "add", "1234")
    with connect(rct.run().ports["primary"]) as panel:
        panel.sendall(event(1))
        rct.process.wait_for("NATS does not take records")
        assert is_silent(panel)
        server.add_stream()
        assert read_until(panel) == ack(1)
    assert "=word" not in rct.process.stderr


@pytest.mark.parametrize("protocol", ["dc09", "ts50136-9"])
def test_killing_each_part_in_turn_loses_and_doubles_nothing(
    start, server, publisher, tmp_path, protocol
):
    server.add_stream()
    pair = [publisher("a"), publisher("b")]
    tables = [rct.enrol(protocol) for rct in pair]
    config = transmitter_config(
        tmp_path, *tables, category='{ mean_time = "1s" }', top='routing = "parallel"'
    )
    a, b = (rct.run() for rct in pair)
    spt, raised = start("transmit", "--config", config, "--json"), []

    def wait_for_deliveries(count):
        def delivered():
            serials = {one["serial"] for one in records(spt.stdout, "accepted")}
            return sum(one["serial"] in serials for one in records(spt.stdout, "delivered"))

        eventually(lambda: delivered() >= count, 60)

    for kill, revive in [
        (lambda: a.process.stop(signal.SIGKILL), a.run),
        (lambda: b.process.stop(signal.SIGKILL), b.run),
        (server.kill, server.start),
    ]:
        burst = range(len(raised) + 1, len(raised) + 41)
        type_in(spt, *(f"fire {zone}" for zone in burst[:30]))
        wait_for_deliveries(len(raised) + 5)
        kill()
        type_in(spt, *(f"fire {zone}" for zone in burst[30:]))
        raised += burst
        wait_for_deliveries(len(raised))
        revive()
    eventually(lambda: all(metric(rct.process, "backlog") == 0 for rct in pair), 60)
    assert sorted(server.alarms()) == raised
