"""TS 50136-9 as an operator uses it: from a secret to an alarm, and to removing the site."""

import pytest

from harness import eventually, fats, records, stored
from reference import ts50136_9 as ts
from spt import DEVICE, Spt, over_udp

IMPATIENT = ["--timeout", "300ms", "--attempts", 1]


@pytest.fixture
def secret(data_dir):
    return fats("site", "issue", "1234", "--data-dir", data_dir).stdout.strip()


@pytest.fixture
def receiver(secret, receive):
    return receive("--account", "5678")


@pytest.fixture
def url(receiver):
    return f"udp://127.0.0.1:{receiver.port()}"


@pytest.fixture
def identity(tmp_path):
    return tmp_path / "identity"


def commission(url, identity, secret, *flags, status=0):
    flags = ["--account", "1234", "--identity", identity, "--secret", secret, *flags]
    return fats("commission", "--to", url, *flags, status=status)


def sites(data_dir):
    listed = records(fats("site", "list", "--data-dir", data_dir, "--json").stdout)
    return {site["account"]: site for site in listed}


def test_one_receiver_takes_alarms_in_both_protocols(url, identity, secret, data_dir):
    commission(url, identity, secret)
    fats("send", "--to", url, "--identity", identity, "--sia", "Nri1/FA001")
    fats("send", "--to", url, "--account", "5678", "--sia", "Nri1/FA002")
    stronger = ["--cipher", "aes256", "--hash", "ripemd256"]
    fats("send", "--to", url, "--identity", identity, "--cid", "1110 01 003", *stronger)
    assert [(r["protocol"], r["account"], r["events"][0]["zone"]) for r in stored(data_dir)] == [
        ("ts50136-9", "1234", "001"),
        ("dc09", "5678", "002"),
        ("ts50136-9", "1234", "003"),
    ]
    assert not any("other-account" in one["deviations"] for one in stored(data_dir))


def test_a_site_is_listed_as_it_stands_and_is_refused_once_removed(url, identity, secret, data_dir):
    assert sites(data_dir)["1234"]["security"] == "secret issued"
    commission(url, identity, secret, "--device-id", DEVICE.hex())
    eventually(lambda: sites(data_dir)["1234"]["security"] == "commissioned")
    assert bytes.fromhex(sites(data_dir)["1234"]["device_id"].replace("-", "")) == DEVICE

    fats("site", "remove", "1234", "--data-dir", data_dir)
    assert "1234" not in sites(data_dir)

    def is_refused():
        flags = ["--to", url, "--identity", identity, "--poll", *IMPATIENT]
        try:
            return fats("send", *flags, status=1)
        except AssertionError:
            return False

    eventually(is_refused)
    fats("send", "--to", url, "--account", "5678", "--poll")


def test_the_master_set_outlives_the_receiver(receiver, receive, url, identity, secret, data_dir):
    commission(url, identity, secret)
    receiver.stop()
    url = f"udp://127.0.0.1:{receive().port()}"
    fats("send", "--to", url, "--identity", identity, "--sia", "Nri1/FA001")
    assert len(stored(data_dir)) == 1


def test_only_the_owner_can_read_files_with_keys(url, identity, secret, data_dir, tmp_path):
    commission(url, identity, secret)
    fats("site", "issue", "4321", "--data-dir", data_dir, "--secret-file", tmp_path / "secret")
    files = [identity, tmp_path / "secret", *data_dir.iterdir()]
    assert {file.name: 0o600 for file in files} == {f.name: f.stat().st_mode & 0o777 for f in files}


def test_a_typo_is_caught_but_case_and_spacing_are_free(url, identity, secret):
    typo = secret[:20] + ("0" if secret[20] != "0" else "1") + secret[21:]
    refused = commission(url, identity, typo, status=2)
    assert "--secret" in refused.stderr
    assert secret[25:34] not in refused.stderr
    assert not identity.exists()
    commission(url, identity, secret.lower().replace("-", " "))


def test_a_secret_works_once(url, identity, secret, tmp_path):
    commission(url, identity, secret)
    assert "used before" in commission(url, tmp_path / "second", secret, status=1).stderr
    fats("send", "--to", url, "--identity", identity, "--poll")


def test_a_substituted_device_is_refused_and_reported(url, identity, secret, data_dir, tmp_path):
    commission(url, identity, secret, "--device-id", DEVICE.hex())
    clone = tmp_path / "clone"
    clone.write_bytes(identity.read_bytes().replace(DEVICE, DEVICE[::-1]))
    fats("send", "--to", url, "--identity", clone, "--sia", "NFA1", *IMPATIENT, status=1)
    [report] = eventually(
        lambda: [note for note in stored(data_dir, "system") if note["event"] == "substitution"]
    )
    assert (report["account"], report["fault"]) == ("1234", True)
    assert stored(data_dir) == []


def test_a_second_implementation_commissions_and_delivers_an_alarm(receiver, secret, data_dir):
    handle, key = map(ts.parse_secret, secret.split())
    spt = Spt(over_udp(receiver.port()), int.from_bytes(handle, "big"), key)
    spt.introduce()
    assert spt.ask(ts.ENCRYPT_SELECT, b"\x01\x02") == b"\x01\x02"
    spt.set_up(spt.ask(ts.ENCRYPT_KEY, b"\x02" + bytes(32))[1:])
    spt.report(b"#1234|Nri1/FA001")
    [alarm] = stored(data_dir)
    assert (alarm["protocol"], alarm["account"], alarm["class"]) == ("ts50136-9", "1234", "fire")


def test_a_secret_at_the_wrong_site_is_noted_on_its_alarms(url, identity, secret, data_dir):
    flags = ["--to", url, "--identity", identity]
    fats("commission", *flags, "--account", "4321", "--secret", secret)
    fats("send", *flags, "--sia", "NFA1")
    fats("send", *flags, "--cid", "1110 01 002")
    noted = [(one["account"], "other-account" in one["deviations"]) for one in stored(data_dir)]
    assert noted == [("1234", True)] * 2
    assert "check its secret" in fats("log", "--data-dir", data_dir).stdout


def test_a_secret_needs_a_file_that_holds_no_other(data_dir, tmp_path):
    def issue(account, file, *flags, status=0):
        flags = ["--data-dir", data_dir, "--secret-file", tmp_path / file, *flags]
        return fats("site", "issue", account, *flags, status=status).stderr

    issue("1500", "secret")
    first = (tmp_path / "secret").read_text()
    assert "exists" in issue("1501", "secret", status=2)
    assert "nowhere" in issue("1502", "nowhere/secret", status=2)
    assert list(sites(data_dir)) == ["1500"] and (tmp_path / "secret").read_text() == first
    issue("1500", "secret", "--replace")
    assert (tmp_path / "secret").read_text() != first
