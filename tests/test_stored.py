"""What format 1 stored still opens and works. The files in `stored/v1` must never be remade."""

import shutil
from pathlib import Path

import pytest

from automation import Automation
from harness import KEY, event, fats, free_port, records
from stations import exchange

SAMPLES = Path(__file__).parent / "stored" / "v1"
CHIEF = {"FATS_ACCESS_KEY": "key of chief"}


class Copy:
    """The samples in a folder of their own, on ports that are free."""

    def __init__(self, folder):
        self.folder, self.port = shutil.copytree(SAMPLES, folder), free_port()
        ports = {":12000": f":{self.port}", ":12001": f":{free_port()}"}
        for file in folder.rglob("*"):
            file.chmod(0o700 if file.is_dir() else 0o600)
        for file in folder.glob("*.toml"):
            text = file.read_text()
            for old, new in ports.items():
                text = text.replace(old, new)
            file.write_text(text)

    def admin(self, *args):
        return fats(*args, "--user", "chief", env=CHIEF, cwd=self.folder).stdout

    def messages(self):
        found = records(self.admin("log", "--json"), "message")
        return [(one["account"], one["events"][0]["code"]) for one in found]


@pytest.fixture
def copy(tmp_path):
    return Copy(tmp_path / "v1")


@pytest.fixture
def receiver(copy, start):
    process = start("receive", "--config", copy.folder / "fats.toml")
    process.wait_for("metrics are at")
    return process


def test_the_log_reads_as_it_did_and_its_chain_holds(copy):
    then = records((SAMPLES / "log.jsonl").read_text())
    now = records(copy.admin("log", "--json"))
    assert {one["kind"] for one in then} == {"message", "supervision", "system"}
    # Later versions may add fields, and this login adds records.
    assert [{name: new[name] for name in old} for old, new in zip(then, now, strict=False)] == then
    assert len(now) >= len(then)
    copy.admin("log", "--verify")


def test_sites_and_users_are_all_there(copy):
    sites = records(copy.admin("site", "list", "--json"))
    assert [(site["account"], site["name"]) for site in sites] == [
        ("0012", "Dépôt"),
        ("1234", "Town hall"),
        ("5678", "School"),
        ("9ABC", "Not yet installed"),
    ]
    assert "log in" in fats("site", "list", cwd=copy.folder, status=1).stderr


def test_a_key_an_identity_and_an_unused_secret_still_work(copy, receiver):
    before, url = copy.messages(), f"udp://127.0.0.1:{copy.port}"
    assert b'"*ACK"' in exchange(copy.port, event(77, account="0012", key=KEY))
    new = ["--account", "9ABC", "--secret-file", "9ABC.secret", "--identity", "new.identity"]
    fats("commission", "--to", url, *new, cwd=copy.folder)
    for identity in ["5678.identity", "new.identity"]:
        fats("send", "--to", url, "--identity", identity, "--sia", "NFA3", cwd=copy.folder)
    assert copy.messages() == [*before, ("0012", "FA"), ("5678", "FA"), ("9ABC", "FA")]
    copy.admin("log", "--verify")


def test_the_transmitter_delivers_what_it_had_queued(copy, receiver):
    assert ("1234", "KA") not in copy.messages()
    fats("transmit", "--config", "spt.toml", cwd=copy.folder)
    assert copy.messages().count(("1234", "KA")) == 1


def test_the_centre_gets_what_was_waiting_for_it(receiver):
    with Automation(receiver) as centre:
        assert "#0012|Nri1/FA001" in centre.take()
