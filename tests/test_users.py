"""Personal accounts, their rights and the lock-out."""

import pytest

from automation import Automation
from harness import records


@pytest.fixture
def rct(station):
    rct = station(centre='surgard = "127.0.0.1:0"')
    rct.fats("user", "add", "chief", "--level", 3, env={"FATS_NEW_ACCESS_KEY": "key of chief"})
    return rct


def run(rct, user, *args, key=None, new_key="", status=0):
    keys = {"FATS_ACCESS_KEY": key or f"key of {user}", "FATS_NEW_ACCESS_KEY": new_key}
    return rct.fats(*args, "--user", user, env=keys, status=status)


def test_each_level_has_its_rights_and_changes_name_their_user(rct):
    for command in [["status"], ["log"], ["site", "list"], ["site", "add", "1234"]]:
        assert "log in" in rct.fats(*command, status=1).stderr
    for name, level in [("viewer", 1), ("operator", 2), ("maker", 4)]:
        run(rct, "chief", "user", "add", name, "--level", level, new_key=f"key of {name}")
    assert "not been authorised" in run(rct, "maker", "log", status=1).stderr
    run(rct, "chief", "user", "authorise", "1h")
    for user, command in [
        ("viewer", ["log"]),
        ("viewer", ["site", "add", "1234"]),
        ("operator", ["user", "remove", "viewer"]),
        ("maker", ["site", "add", "1234"]),
        ("maker", ["user", "remove", "viewer"]),
    ]:
        assert "may not" in run(rct, user, *command, status=1).stderr
    run(rct, "viewer", "status")
    run(rct, "operator", "site", "add", "1234")
    log = run(rct, "maker", "log", "--json").stdout
    changes = [(one["event"], one["user"]) for one in records(log) if one["event"] != "access"]
    assert changes == [("users", None), *[("users", "chief")] * 4, ("configuration", "operator")]
    assert "key of" not in log


def test_a_changed_key_replaces_the_old_and_the_last_chief_stays(rct):
    run(rct, "chief", "user", "remove", "chief", status=1)
    run(rct, "chief", "user", "change-key", new_key="another key")
    run(rct, "chief", "status", status=1)
    assert "chief" in run(rct, "chief", "user", "list", key="another key").stdout


def test_three_failures_lock_logins_out_and_the_centre_is_told(rct):
    rct.run()
    for _ in range(3):
        run(rct, "chief", "status", key="a wrong key", status=1)
    assert "wait" in run(rct, "chief", "status", status=1).stderr
    with Automation(rct.process) as centre:
        assert centre.take() == "S011[#0000|NET^attack^]"
