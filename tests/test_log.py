"""`fats log`: filters, exports and the chain."""

import csv
import os
import sqlite3
import subprocess
from contextlib import closing

import pytest

from harness import FATS, fats, records
from stations import deliver


@pytest.fixture
def receiver(receive):
    receiver = receive("--any-account")
    for n, (account, data) in enumerate([("1234", "NFA1"), ("0012", "NFT2"), ("1234", "NAT")], 1):
        deliver(receiver.port(), n, data, account)
    return receiver


@pytest.fixture
def log(receiver, data_dir):
    return lambda *flags, **options: fats("log", "--data-dir", data_dir, *flags, **options).stdout


def test_filters_work_while_the_receiver_runs(log):
    for flags, sequences in [
        ([], [None, 1, 2, 3]),
        (["--account", "1234"], [1, 3]),
        (["--account", "12"], []),
        (["--class", "fire"], [1]),
        (["--kind", "system"], [None]),
        (["--last", "2"], [2, 3]),
        (["--account", "1234", "--last", "1"], [3]),
        (["--since", "1h", "--kind", "message"], [1, 2, 3]),
        (["--until", "2020-01-01"], []),
    ]:
        assert [one.get("sequence") for one in records(log("--json", *flags))] == sequences, flags


def test_panel_text_stays_text(receiver, log):
    label = '\x1bc\x07\u0085\u2028\u202e";=1+1,Kho hàng'
    deliver(receiver.port(), 4, f"NFA4^{label}^", "=1+1")
    outputs = [log("--last", "1", *flags) for flags in [[], ["--json"], ["--csv"]]]
    receiver.stop()
    for output in [*outputs, receiver.stdout]:
        assert "Kho hàng" in output and output.replace("\n", "").isprintable()
    assert records(outputs[1])[0]["events"][0]["text"] == label
    [row] = csv.DictReader(outputs[2].splitlines())
    assert (row["account"], row["class"]) == ("'=1+1", "fire") and ";'=1+1" in row["text"]


@pytest.mark.parametrize(
    "change",
    [
        "UPDATE log SET body = (SELECT body FROM log WHERE entry = 2) WHERE entry = 1",
        "UPDATE log SET account = '9999' WHERE entry = 1",
        "UPDATE log SET time = time - 1000 WHERE entry = 2",
        "UPDATE log SET mac = 'text' WHERE entry = 2",
        "DELETE FROM log WHERE entry = 0",
        "DELETE FROM log WHERE entry = 2",
        "DELETE FROM log WHERE entry = 3",
        "DELETE FROM log WHERE entry = 3; DELETE FROM meta WHERE name = 'end'",
        "DELETE FROM log; DELETE FROM meta WHERE name = 'end'",
    ],
)
def test_verify_catches_edits_and_deletions(receiver, log, data_dir, change):
    assert log("--verify") == "4 entries; the chain is intact\n"
    with closing(sqlite3.connect(data_dir / "log.db")) as database:
        database.executescript(change)
    assert "BROKEN" in log("--verify", status=1)
    deliver(receiver.port(), 4)
    assert not records(log("--verify", "--json", status=1))[0]["intact"]


def test_a_reader_that_leaves_does_not_hide_a_broken_chain(receiver, data_dir):
    with closing(sqlite3.connect(data_dir / "log.db")) as database:
        database.executescript("DELETE FROM log WHERE entry = 2")
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as unread:
        for flags, status in [([], 0), (["--verify"], 1)]:
            command = [FATS, "log", "--data-dir", data_dir, *flags]
            assert subprocess.run(command, stdout=unread).returncode == status


def test_reading_makes_neither_a_folder_nor_a_key(receiver, data_dir, tmp_path):
    assert "no receiver's log" in fats("log", "--data-dir", tmp_path / "typo", status=2).stderr
    (data_dir / "log.key").unlink()
    assert "log.key is missing" in fats("log", "--data-dir", data_dir, status=2).stderr
    assert not (tmp_path / "typo").exists() and not (data_dir / "log.key").exists()
