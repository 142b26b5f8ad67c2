"""SIGKILL under load loses nothing that was acknowledged or accepted."""

import contextlib
import random
import signal

import pytest

from harness import ack, event, eventually, fats, read_until, records, stored
from stations import connect, transmitter_config, type_in, zones


def test_killing_the_receiver_loses_and_doubles_nothing(receive, data_dir):
    chance, acknowledged = random.Random(1), 0
    for _ in range(15):
        receiver = receive("--account", "1234")
        with connect(receiver.port()) as panel, contextlib.suppress(ConnectionResetError):
            unanswered = range(acknowledged + 1, acknowledged + 301)
            panel.sendall(b"".join(event(n, f"NFA{n}") for n in unanswered))
            last = chance.choice(unanswered[:200])
            while read_until(panel) == ack(acknowledged + 1):
                acknowledged += 1
                if acknowledged == last:
                    receiver.stop(signal.SIGKILL)
        assert acknowledged >= last
        found = zones(stored(data_dir))
        assert len(found) >= acknowledged and found == list(range(1, len(found) + 1))
    fats("log", "--data-dir", data_dir, "--verify")


@pytest.mark.parametrize("protocol", ["dc09", "ts50136-9"])
def test_killing_the_transmitter_loses_nothing_accepted(start, station, tmp_path, protocol):
    rct, chance, accepted = station(), random.Random(2), []
    config = transmitter_config(tmp_path, rct.enrol(protocol), top='reply_timeout = "1s"')
    rct.run()
    for first in range(0, 1000, 100):
        spt = start("transmit", "--config", config, "--json")
        type_in(spt, *(f"fire {first + line}" for line in range(1, 61)))
        enough = chance.randint(1, 50)
        eventually(lambda spt=spt, n=enough: len(records(spt.stdout, "accepted")) >= n, 60)
        spt.stop(signal.SIGKILL)
        accepted += [first + record["line"] for record in records(spt.stdout, "accepted")]
    fats("transmit", "--config", config)
    found = zones(stored(rct.data_dir))
    assert set(accepted) <= set(found)
    assert found == sorted(set(found))
