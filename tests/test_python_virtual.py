"""The Python package: machines on a fake clock, and simulations."""

from datetime import timedelta
from xml.etree import ElementTree

import pandas
import pytest

import fats
import harness
from harness import KEY, ROOT


def step(clock, spt, rct, seconds, storage=None):
    """Runs the pair on a perfect line, and returns the records that the receiver stored."""
    stored = []
    for _ in range(seconds * 10):
        clock.advance(0.1)
        spt.handle_timeout()
        rct.handle_timeout()
        while write := spt.poll_store():
            spt.handle_stored(write.id)
            if storage is not None:
                storage[write.slot] = write.data
        while sent := spt.poll_transmit():
            rct.handle_datagram(sent.data, sent.path)
        while write := rct.poll_store():
            rct.handle_stored(write.id)
            stored += [write.record] if write.record else []
        while reply := rct.poll_transmit():
            spt.handle_input(reply.data, reply.path)
    return stored


@pytest.mark.parametrize("protocol", fats.Protocol)
def test_an_alarm_crosses_and_silence_is_reported(protocol):
    clock = fats.Clock()
    rct = fats.Rct(clock, fats.Site("1234", KEY, category="custom"))
    link = fats.Link(key=KEY)
    if protocol == "ts50136-9":
        link = fats.Link(secret=rct.issue("1234", category="custom"))
    spt = fats.Spt(clock, "1234", link)
    serial = spt.report("fire 7")
    (message,) = (record for record in step(clock, spt, rct, 10) if record.kind == "message")
    assert (message.protocol, message.class_, message.encrypted) == (protocol, "fire", True)
    assert [e.serial for e in iter(spt.poll_event, None) if e.kind == "delivered"] == [serial]
    while rct.counters.sites_down == 0:
        clock.advance_to(rct.poll_timeout())
        rct.handle_timeout()
    assert clock.elapsed < timedelta(seconds=100)


def test_a_queued_alarm_survives_a_restart():
    clock, storage = fats.Clock(), {}
    spt = fats.Spt(clock, "1234", fats.Link(key=KEY))
    spt.report("fire 7")
    step(clock, spt, fats.Rct(clock), 1, storage)
    spt = fats.Spt(clock, "1234", fats.Link(key=KEY), storage=storage)
    assert (spt.queue_len, spt.indications.fire) == (1, fats.Lamp.FLASHING)
    stored = step(clock, spt, fats.Rct(clock, fats.Site("1234", KEY)), 5)
    assert [record.data for record in stored if record.kind == "message"] == ["NFA7"]


def test_in_pass_through_only_the_centre_releases_the_acknowledgement():
    rct = fats.Rct(fats.Clock(), any_account=True, mode="pass-through")
    frame = harness.event(1)
    for part in (frame[:9], frame[9:]):
        rct.handle_stream(part, peer=5)
    for write in iter(rct.poll_store, None):
        rct.handle_stored(write.id)
    assert rct.poll_transmit() is None
    rct.handle_answer(rct.poll_forward().id, fats.Answer.ACKNOWLEDGE)
    assert rct.poll_transmit() == fats.Reply(data=harness.ack(1), path="primary", peer=5)


def test_a_full_queue_refuses():
    spt = fats.Spt(fats.Clock(), "1234", fats.Link())
    with pytest.raises(fats.Refused, match="full"):
        for zone in range(300):
            spt.report(f"fire {zone}")


def test_a_simulation_gives_records_and_reports(fats_simulation, tmp_path):
    fats_simulation.cut(fats.Path.PRIMARY, after=60)
    fats_simulation.raise_event("fire 7", after=61)
    fats_simulation.run_for(timedelta(minutes=10))
    assert fats_simulation.elapsed == timedelta(minutes=10)
    timeline = pandas.DataFrame(fats_simulation.timeline)
    assert {"cut", "raised", "fire", "failed"} <= set(timeline.event)
    assert str(timeline.time.dt.tz) == "UTC"
    outcome = fats_simulation.finish()
    assert (outcome.passed, outcome.delivered, outcome.lost) == (True, 1, 0)
    assert pandas.DataFrame([outcome.to_dict()]).max_time[0] == outcome.max_time.total_seconds()

    report = outcome.report
    report.write_html(tmp_path / "html")
    report.write_junit(tmp_path / "xml")
    report.write_pcapng(str(tmp_path / "pcapng"))
    assert report.title in (tmp_path / "html").read_text()
    assert len(ElementTree.parse(tmp_path / "xml").findall(".//testcase")) == len(report.checks)
    assert (tmp_path / "pcapng").read_bytes().startswith(b"\n\r\r\n")
    assert {check.verdict for check in report.checks} == {"pass"} and report.times
    with pytest.raises(fats.IoError):
        report.write_html(tmp_path)
    with pytest.raises(fats.Stopped):
        fats_simulation.run_for(1)


def test_every_kind_of_action_changes_the_trace_and_loses_nothing():
    actions = [
        lambda s: None,
        lambda s: s.set_line("primary", fats.Line(loss=0.9)),
        lambda s: s.set_power("rct-1", on=False),
        lambda s: s.set_store("rct-1", full=True),
        lambda s: s.set_centre_link(1, up=False),
        lambda s: s.jump_clock("spt-1", -timedelta(hours=1), after=5),
        lambda s: s.drift_clock("spt-1", 90_000),
    ]
    digests = set()
    for act in actions:
        simulation = fats.Simulation(mode="pass-through")
        act(simulation)
        simulation.raise_event("fire 1", after=30)
        outcome = simulation.run()
        assert outcome.delivered == 1
        digests.add(outcome.trace_digest)
    assert len(digests) == len(actions)


def test_a_scenario_file_gives_the_same_trace_as_the_command():
    path = ROOT / "examples/scenarios/cut-primary.toml"
    (summary,) = harness.records(harness.fats("sim", path, "--seed", 3, "--json").stdout, "summary")
    assert fats.Simulation.from_file(path, seed=3).run().trace_digest == summary["trace_digest"]


def test_a_simulation_runs_on_after_a_timeout(fats_simulation):
    with pytest.raises(fats.Timeout):
        fats_simulation.run_for(timedelta(days=3650), timeout=0)
    before = fats_simulation.elapsed
    fats_simulation.run_for(60)
    assert fats_simulation.elapsed == before + timedelta(minutes=1)


def test_sites_count_from_one_and_a_late_action_still_happens():
    simulation = fats.Simulation(sites=2, format="dc05", queue=8)
    with pytest.raises(fats.Invalid, match="count from 1"):
        simulation.raise_event("fire 7", site=0)
    simulation.raise_event("fire 7", site=2, after=500)
    simulation.run_for(120)
    outcome = simulation.finish()
    assert (outcome.raised, outcome.delivered) == (1, 1)
    assert [one.source for one in outcome.report.timeline if one.event == "raised"] == ["spt-2"]
