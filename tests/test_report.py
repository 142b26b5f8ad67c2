"""`fats report`, against values worked by hand."""

import csv
import sqlite3
from contextlib import closing
from datetime import datetime, timedelta, timezone

import pytest

from harness import fats, frame, records, status_unread
from stations import deliver, exchange

MINUTE = 60_000
START = int(datetime(2026, 6, 1, tzinfo=timezone.utc).timestamp() * 1000)
WEEK = ["--since", "2026-06-01", "--until", "2026-06-08"]
PRIMARY, BACKUP, BLOCK = range(3)
NAME = "=1+1;@<b>"
FIGURES = {
    # The times are 1 s, 2 s and so on to 20 s.
    "time-mean": ("fail", "10.500 s", "10 s"),
    "time-95": ("fail", "19 s", "15 s"),
    "time-max": ("pass", "20 s", "30 s"),
    # 1 - 30 / 10,080. The site 0012 has less, but is within its own limit of 99.00 %.
    "week-block": ("fail", "99.702 %", "99.80 %"),
    # 1 - 600 / 10,080
    "week-path": ("fail", "94.047 %", "95.00 %"),
    # 1 - (30 + 60) / (2 * 525,600)
    "year-network": ("pass", "99.991 %", "99.90 %"),
}


def utc(minutes):
    """A time as postcard writes it: zigzag, in groups of seven bits."""
    value, found = 2 * (START + minutes * MINUTE), b""
    while value > 0x7F:
        value, found = value >> 7, found + bytes([value & 0x7F | 0x80])
    return found + bytes([value])


def supervision(account, scope, since, time, down=()):
    """The stored record of a restore, or with `down` of a failure."""
    states = b"".join(b"\1" + utc(since) if one in down else b"\0" for one in range(3))
    what = bytes([len(account), *account.encode(), 1, scope, bool(down)])
    return b"\1\1" + utc(time) + b"\0\1" + what + utc(since) + states + b"\0\0"


@pytest.fixture
def report(data_dir):
    """Reports on a week's log, which is written here so that its times are exact."""
    add = ["site", "add", "--data-dir", data_dir]
    fats(*add, "1234", "--category", "tcvn-14538", "--key-text", "k" * 16, "--name", NAME)
    fats(*add, "0012", "--category", "dp2", "--name", "Depot")
    insert = "INSERT INTO log VALUES (NULL, 1, ?, ?, 'fire', ?, ?, 'done', ?, ?, '', '')"
    # Each is received after 0.5 s. Its time runs on until the centre confirms it.
    times = [(START + 500, START, START + seconds * 1000) for seconds in range(1, 21)]
    times += [(START, None, None), (START - 1, START - 99_000, None)]
    restores = [(PRIMARY, 1000, 1600), (BACKUP, 1100, 1130), (BLOCK, 1100, 1130)]
    with closing(sqlite3.connect(data_dir / "log.db")) as log, log:
        for time, occurred, settled in times:
            log.execute(insert, (time, "message", "1234", occurred, settled, b""))
        for scope, since, time in restores:
            body = supervision("1234", scope, since, time)
            log.execute(insert, (START + time * MINUTE, "supervision", "1234", None, None, body))
        # It has been down for the week's last hour, and still is.
        body = supervision("0012", BLOCK, 10_020, 10_023, down=(PRIMARY, BACKUP, BLOCK))
        log.execute("INSERT INTO paths VALUES ('0012', ?)", [body])
    return lambda *flags, status=1: fats("report", "--data-dir", data_dir, *flags, status=status)


def figures(text):
    found = records(text, "check")
    return {one["id"]: (one["verdict"], one["measured"], one["limit"]) for one in found}


def test_json_has_the_worked_values(report):
    text = report(*WEEK, "--json").stdout
    assert figures(text) == FIGURES
    names = ["account", "category", "primary_week", "backup_week", "block_week", "block_year"]
    assert [[site[name] for name in names] for site in records(text, "availability")] == [
        ["0012", "dp2", 99.404, 99.404, 99.404, 99.988],
        ["1234", "tcvn-14538", 94.047, 99.702, 99.702, 99.994],
    ]


def test_text_and_html_show_the_same(report, tmp_path):
    text = report(*WEEK, "--html", tmp_path / "report.html").stdout
    page = (tmp_path / "report.html").read_text()
    assert "20 timed by their sites' clocks, 1 without" in text and NAME in text
    for _, measured, limit in FIGURES.values():
        assert f"[{measured}; limit {limit}]" in text and measured in page
    assert "600.00" in page and "&lt;b&gt;" in page and "<b>" not in page


def test_csv_has_the_same_and_starts_no_formula(report):
    rows = list(csv.DictReader(report(*WEEK, "--csv").stdout.splitlines()))
    assert {r["check"]: (r["verdict"], r["measured"], r["limit"]) for r in rows[:6]} == FIGURES
    assert [(row["account"], row["block week"], row["name"]) for row in rows[6:]] == [
        ("0012", "99.404", "Depot"),
        ("1234", "99.702", "'=1+1;'@<b>"),
    ]


def test_a_site_a_category_and_a_period_can_be_chosen(report):
    found = figures(report(*WEEK, "--json", "--account", "0012", status=0).stdout)
    assert found["week-block"] == ("pass", "99.404 %", "99.00 %")
    assert found["time-mean"] == ("skipped", None, None)
    found = figures(report(*WEEK, "--json", "--category", "dp2").stdout)
    assert found["time-mean"] == ("pass", "10.500 s", "20 s")
    # Minute 1,110 is 10 minutes into the block's outage, and 110 into the primary path's.
    until = ["--since", "2026-06-01", "--until", "2026-06-01T18:30:00Z"]
    found = figures(report(*until, "--json").stdout)
    assert (found["week-block"][1], found["week-path"][1]) == ("99.900 %", "98.908 %")
    assert "before" in report("--since", "1d", "--until", "2d", status=2).stderr


def test_a_reader_that_leaves_does_not_hide_a_missed_limit(report, data_dir):
    for form in [[], ["--json"], ["--csv"]]:
        flags = ["report", "--data-dir", data_dir, *WEEK, *form]
        assert (status_unread(*flags), status_unread(*flags, "--account", "0012")) == (1, 0)


def test_a_running_receiver_is_reported_on(receive, data_dir):
    flags = ["--data-dir", data_dir]
    fats("site", "add", "1234", "--category", "custom", *flags)
    port, now = receive().port(), datetime.now(timezone.utc)
    stamps = f"[H{now - timedelta(seconds=100):%H:%M:%S,%m-%d-%Y}]_{now:%H:%M:%S,%m-%d-%Y}"
    assert b"ACK" in exchange(port, frame(f'"SIA-DCS"0001L0#1234[#1234|NFA1]{stamps}'))
    deliver(port, 2, "NFA2")
    text = fats("report", "--json", *flags, status=1).stdout
    assert 100 <= float(figures(text)["time-max"][1].removesuffix(" s")) < 200
    [site] = records(text, "availability")
    assert (site["block_week"], site["backup_week"]) == (100, None)
