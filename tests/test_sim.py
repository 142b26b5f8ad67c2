"""`fats sim`: scenario files, seeds and reports."""

import subprocess
from xml.etree import ElementTree

import pytest

from harness import ROOT, fats, program, records, status_unread

SCENARIOS = ROOT / "examples" / "scenarios"
CUT = SCENARIOS / "cut-primary.toml"
HEAD = 'protocol = "dc09"\nduration = "10m"\n'
# No alarm can be in time while both paths are cut.
LATE = HEAD + (
    'expect_times = true\n[[step]]\nat = "1m"\ncut = "both"\nfor = "2m"\n'
    '[[step]]\nat = "61s"\nraise = "fire 1"\n'
)


def summary(*args, status=0):
    last = records(fats("sim", *args, "--json", status=status, timeout=600).stdout)[-1]
    assert last["kind"] == "summary"
    return last


@pytest.fixture
def scenario(tmp_path):
    def scenario(text, encoding="utf-8"):
        (file := tmp_path / "scenario.toml").write_bytes(text.encode(encoding))
        return file

    return scenario


@pytest.mark.parametrize("file", sorted(SCENARIOS.glob("*.toml")), ids=lambda file: file.stem)
def test_each_example_delivers_every_event(file, scenario):
    # The simulator's own tests run a whole week.
    found = summary(scenario(file.read_text().replace('"7d"', '"6h"')))
    assert found["raised"] == found["delivered"] > 0
    assert (found["runs"], found["lost"], found["violations"]) == (1, 0, 0)


def test_one_seed_gives_one_trace_whatever_is_recorded(tmp_path):
    first = summary(CUT, "--seed", 7)
    assert first == summary(CUT, "--seed", 7, "--timeline", "--html", tmp_path / "report.html")
    assert first["trace_digest"] != summary(CUT, "--seed", 8)["trace_digest"]
    assert f"trace digest {first['trace_digest']}\n" in fats("sim", CUT, "--seed", 7).stdout


def test_random_runs_are_the_runs_of_their_seeds():
    whole = summary("--random", 3, "--seed", 40)
    assert whole == summary("--random", 3, "--seed", 40)
    assert (whole["runs"], whole["lost"], whole["violations"]) == (3, 0, 0)
    parts = [summary("--random", 1, "--seed", seed) for seed in (40, 41, 42)]
    assert whole["raised"] == sum(part["raised"] for part in parts)
    assert whole["max_seconds"] == max(part["max_seconds"] for part in parts)


def test_the_timeline_follows_the_scenario():
    moments = records(fats("sim", CUT, "--timeline", "--json").stdout, "moment")
    events = [moment["event"] for moment in moments]
    assert events.index("cut") < events.index("fire") < events.index("repaired")
    assert [moment["time"] for moment in moments] == sorted(moment["time"] for moment in moments)


def test_a_missed_limit_fails_the_run_and_shows_in_each_file(scenario, tmp_path):
    files = {kind: tmp_path / f"report.{kind}" for kind in ["junit", "pcapng", "html"]}
    flags = [f"--{kind}={file}" for kind, file in files.items()]
    found = records(fats("sim", scenario(LATE), "--json", *flags, status=1).stdout)
    failed = [one["id"] for one in found if one.get("verdict") == "fail"]
    assert failed == ["time-mean", "time-95", "time-max"]
    assert found[-1]["lost"] == 0 and found[-1]["max_seconds"] > 119

    cases = ElementTree.parse(files["junit"]).findall("testsuite/testcase[failure]")
    assert [case.get("name") for case in cases] == failed
    page = files["html"].read_text()
    assert "3 failed" in page and page.count("<svg") == 2
    command = [program("tshark"), "-n", "-r", files["pcapng"], "-Y", 'udp contains "*SIA-DCS"']
    assert subprocess.check_output(command)


def test_a_reader_that_leaves_does_not_hide_a_failure(scenario):
    assert status_unread("sim", scenario(LATE), "--timeline") == 1
    assert status_unread("sim", CUT, "--timeline") == 0


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_gives_the_same_trace(scenario, encoding):
    assert summary(scenario(CUT.read_text().replace("\n", "\r\n"), encoding)) == summary(CUT)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("sights = 3", 3, "sights"),
        ("sites = 0", 3, "1 to 10000 sites"),
        ('category = "dp9"', 3, "dp4"),
        ('category = "vaud-dp4"', 3, "50136-9"),
        ("[primary]\nloss = 5", 3, "from 0 to 1"),
        ('[[step]]\nat = "soon"\ncut = "primary"', 4, "time"),
        ('[[step]]\nat = "1h"\ncut = "primary"', 3, "after the scenario's end"),
        ('[[step]]\nat = "1m"', 3, "a step has one of"),
        ('[[step]]\nat = "1m"\npower_off = "rct-3"', 3, "no such receiver"),
        ('[[step]]\nat = "1m"\nraise = "fire 1"\nsite = 2', 3, "no such site"),
        ('[[step]]\nat = "1m"\nraise = "fire 1"\nsite = 0', 3, "count from 1"),
    ],
)
def test_a_mistake_is_named_with_its_line(scenario, text, line, words):
    refused = fats("sim", scenario(HEAD + text), status=2)
    assert "scenario.toml" in refused.stderr and f"line {line}" in refused.stderr
    assert words in refused.stderr and not refused.stdout


def test_a_missing_file_is_named(tmp_path):
    assert "absent.toml" in fats("sim", tmp_path / "absent.toml", status=2).stderr


def test_a_report_does_not_overwrite_the_scenario(scenario):
    file = scenario(HEAD)
    fats("sim", file, "--html", file, status=2)
    assert file.read_text() == HEAD
