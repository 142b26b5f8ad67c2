"""The mode test (F.13) and the redundancy test (F.16) of TCVN 14538, with the real binaries."""

import signal
import time

import pytest

from automation import Automation
from harness import eventually, records
from stations import QUICK, transmitter_config, type_in

SURGARD = 'surgard = "127.0.0.1:0"'


def is_delivered(spt, line):
    serials = [one["serial"] for one in records(spt.stdout, "accepted") if one["line"] == line]
    return any(one["serial"] in serials for one in records(spt.stdout, "delivered"))


def test_f13_an_alarm_outlasts_a_broken_centre_link_in_both_modes(start, station):
    """The modes run side by side, to share the procedure's wait."""
    benches = []
    for mode in ["store-and-forward", "pass-through"]:
        rct = station(mode, top=f'mode = "{mode}"', centre=SURGARD)
        config = transmitter_config(rct.config.parent, rct.enrol("ts50136-9"))
        receiver, spt = rct.run().process, start("transmit", "--config", config, "--json")
        with Automation(receiver) as centre:
            type_in(spt, "fire 1")
            centre.take_until("NFA1")
            eventually(lambda spt=spt: is_delivered(spt, 1))
        type_in(spt, "fire 2")
        benches.append((receiver, spt))
    time.sleep(30)
    assert [is_delivered(spt, 2) for _, spt in benches] == [True, False]
    for receiver, spt in benches:
        with Automation(receiver) as centre:
            centre.take_until("NFA2")
            eventually(lambda spt=spt: is_delivered(spt, 2))
            type_in(spt, "fire 3")
            assert "S011[#1234|NFA2]" not in centre.take_until("NFA3")


@pytest.mark.parametrize("protocol", ["dc09", "ts50136-9"])
def test_f16_either_receiver_suffices_and_losing_both_is_reported(
    start, station, cables, tmp_path, protocol
):
    pair = [station(name, category=QUICK, centre=SURGARD) for name in ["rct-1", "rct-2"]]
    wires = [cables(rct) for rct in pair]
    tables = [
        rct.enrol(protocol, {path: cable.port for path, cable in own.items()})
        for rct, own in zip(pair, wires, strict=True)
    ]
    first, second = (rct.run() for rct in pair)
    config = transmitter_config(tmp_path, *tables, category=QUICK)
    spt = start("transmit", "--config", config, "--json")

    def alarm_arrives(zone, rct):
        with Automation(rct.process) as centre:
            type_in(spt, f"fire {zone}")
            centre.take_until(f"NFA{zone}")

    def wait_for_both():
        eventually(lambda: all(rct.paths() == ("up",) * 3 for rct in pair))

    wait_for_both()
    alarm_arrives(1, first)
    first.process.stop(signal.SIGKILL)
    alarm_arrives(2, second)
    first.run()
    second.process.stop(signal.SIGKILL)
    alarm_arrives(3, first)
    second.run()
    wait_for_both()

    for cable in [*wires[0].values(), *wires[1].values()]:
        cable.is_cut = True
    type_in(spt, "fire 4")
    for rct in pair:
        eventually(lambda rct=rct: rct.paths() == ("down",) * 3)
        with Automation(rct.process) as centre:
            centre.take_until("#1234|NYC")
    assert not is_delivered(spt, 4)
    wires[1]["backup"].is_cut = False
    with Automation(second.process) as centre:
        centre.take_until("NFA4")
