"""`fats send` and `fats demo`."""

import os
import subprocess

import pytest

from harness import FATS, KEY, fats, records, stored


def to(receiver, transport="tcp"):
    return ["send", "--to", f"{transport}://127.0.0.1:{receiver.port()}", "--account", "1234"]


@pytest.mark.parametrize("transport", ["tcp", "udp"])
@pytest.mark.parametrize("key", [None, KEY.hex(), bytes(range(32)).hex()])
def test_two_runs_are_two_events_and_a_poll_is_none(receive, data_dir, transport, key):
    receiver = receive("--account", f"1234={key}" if key else "1234")
    for content in [["--sia", "Nri1/FA001"]] * 2 + [["--cid", "1110 01 001"], ["--poll"]]:
        fats(*to(receiver, transport), *(["--key-hex", key] if key else []), *content)
    found = [(message["events"][0]["code"], message["encrypted"]) for message in stored(data_dir)]
    assert found == [(code, bool(key)) for code in ["FA", "FA", "110"]]


def test_without_an_acknowledgement_the_status_is_1(receive):
    command = [*to(receive("--account", "9999")), "--poll", "--timeout", "200ms", "--json"]
    assert records(fats(*command, status=1).stdout)[0]["error"] == "not-acknowledged"
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as unread:
        assert subprocess.run([FATS, *command], stdout=unread).returncode == 1


@pytest.mark.parametrize(
    "flags",
    [
        [],
        ["--poll", "--sia", "NFA1"],
        ["--cid", "fire"],
        ["--sia", "NFA1]"],
        ["--poll", "--key-hex", "12"],
        ["--poll", "--line", "XYZ"],
    ],
)
def test_bad_usage_gives_status_2_and_sends_nothing(receive, data_dir, flags):
    assert "error" in fats(*to(receive("--any-account")), *flags, status=2).stderr
    assert stored(data_dir) == []


def test_the_demo_survives_a_cut_path_in_both_protocols():
    shown = fats("demo").stdout
    assert shown.count("the primary path is cut") == 2
    assert shown.count("on the backup path") >= 2
