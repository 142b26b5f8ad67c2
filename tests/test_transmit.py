"""`fats transmit` against real receivers."""

import pytest

from harness import eventually, fats, records, stored
from stations import QUICK, transmitter_config, type_in, zones


@pytest.mark.parametrize("protocol", ["dc09", "ts50136-9"])
def test_each_path_has_its_own_address_and_the_backup_takes_over(
    start, station, cables, tmp_path, protocol
):
    rct = station(category=QUICK)
    wires = cables(rct)
    table = rct.enrol(protocol, {path: cable.port for path, cable in wires.items()})
    local = '[local]\nprimary = "127.0.0.2"\nbackup = "127.0.0.3"'
    config = transmitter_config(tmp_path, table, category=QUICK, top=local)
    assert rct.run().paths() == ("waiting",) * 3
    spt = start("transmit", "--config", config, "--json")
    eventually(lambda: rct.paths() == ("up",) * 3)
    wires["primary"].is_cut = True
    type_in(spt, "fire 7 Boiler room")
    [alarm] = eventually(lambda: [m for m in stored(rct.data_dir) if m["class"] == "fire"])
    assert (alarm["protocol"], alarm["path"], alarm["encrypted"]) == (protocol, "backup", True)
    eventually(lambda: rct.paths() == ("down", "up", "up"))
    wires["primary"].is_cut = False
    eventually(lambda: rct.paths() == ("up",) * 3)
    assert [cable.senders for cable in wires.values()] == [{"127.0.0.2"}, {"127.0.0.3"}]


@pytest.fixture
def lone(station, tmp_path):
    """A receiver that does not run yet, and a transmitter with one path and a short queue."""
    rct = station()
    table = rct.enrol(transport="tcp", paths=1)
    return rct, transmitter_config(tmp_path, table, top='queue = 8\nreply_timeout = "500ms"')


def accepted(spt):
    return sorted(record["line"] for record in records(spt.stdout, "accepted"))


def test_fire_passes_a_full_queue_and_nothing_is_dropped(start, lone):
    rct, config = lone
    spt = start("transmit", "--config", config, "--json")
    type_in(spt, *(f"fault {zone}" for zone in range(1, 21)), "fire 21")
    eventually(lambda: 21 in accepted(spt))
    assert len(accepted(spt)) <= 7
    rct.run()
    spt.popen.stdin.close()
    assert spt.popen.wait(60) == 0 and accepted(spt) == list(range(1, 22))
    events = [message["events"][0] for message in stored(rct.data_dir)]
    assert [int(one["zone"]) for one in events if one["code"] == "FT"] == list(range(1, 21))
    assert "FA" in [one["code"] for one in events[:2]]


def test_a_signal_names_the_lines_that_were_not_accepted(start, lone):
    spt = start("transmit", "--config", lone[1], "--json")
    type_in(spt, *(f"fault {zone}" for zone in range(1, 21)), "fire 21")
    eventually(lambda: 21 in accepted(spt))
    assert spt.stop() == 1
    refused = [record["line"] for record in records(spt.stdout, "error")]
    assert sorted(accepted(spt) + refused) == list(range(1, 22))


def test_a_bad_line_is_named_and_does_not_cost_the_next(lone):
    rct, config = lone
    rct.run()
    lines = f"NOTE\n{'x' * 9000}\nalive fire 3\nfire 4\n"
    done = fats("transmit", "--config", config, "--json", stdin=lines, status=1)
    assert [record["line"] for record in records(done.stdout, "error")] == [1, 2, 3]
    assert zones(stored(rct.data_dir)) == [4]


@pytest.mark.parametrize(
    ("encoding", "end"),
    [("utf-8-sig", "\r\n"), ("utf-8", "\r"), ("utf-16", "\r\n"), ("utf-16-be", "\n")],
)
def test_lines_are_read_as_any_editor_saves_them(lone, encoding, end):
    rct, config = lone
    rct.run()
    lines = f"fire 1 Tầng 上{end}restore fire 1".encode(encoding)
    done = fats("transmit", "--config", config, "--json", stdin=lines)
    assert sorted(record["line"] for record in records(done.stdout, "accepted")) == [1, 2]
    fire = [m["data"] for m in stored(rct.data_dir) if m["class"] == "fire"]
    assert fire == ["NFA1^Tầng 上^", "NFH1"]
