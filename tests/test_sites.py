"""Sites and keys change while the receiver runs, and `fats status` shows them."""

import socket

from harness import KEY, event, eventually, fats, records, stored
from stations import connect, is_silent


def is_answered(rct, key):
    with connect(rct.ports["primary"], kind=socket.SOCK_DGRAM) as panel:
        panel.send(event(1, key=key))
        return not is_silent(panel) and b"ACK" in panel.recv(999)


def test_sites_and_keys_change_without_a_restart(station):
    rct, other = station().run(), bytes(range(32))
    assert not is_answered(rct, KEY)
    rct.fats("site", "add", "1234", "--key-hex", KEY.hex())
    eventually(lambda: is_answered(rct, KEY))
    refused = rct.fats("site", "add", "1234", "--key-hex", other.hex(), status=2)
    assert "--replace" in refused.stderr
    rct.fats("site", "add", "1234", "--key-hex", other.hex(), "--replace")
    eventually(lambda: is_answered(rct, other))
    assert not is_answered(rct, KEY)
    rct.fats("site", "remove", "1234")
    eventually(lambda: not is_answered(rct, other))
    changes = [one["event"] for one in stored(rct.data_dir, "system") if one["account"]]
    assert changes == ["configuration"] * 3
    rct.fats("log", "--verify")


def test_a_bad_row_names_itself_and_imports_nothing(station, tmp_path):
    rct, sites = station(category='"dp4"'), tmp_path / "sites.csv"
    sites.write_text(f"account;key_hex\n0012;{KEY.hex()}\n0013;\n")
    assert "line 3: account 0013" in rct.fats("site", "import", sites, status=2).stderr
    assert rct.fats("site", "list", "--json").stdout == ""


def test_status_shows_the_receiver_and_its_sites(station):
    rct = station(centre='surgard = "127.0.0.1:0"')
    rct.fats("site", "add", "1234", "--name", "Town hall")
    assert "NOT running" in rct.fats("status").stdout
    assert rct.run().paths() == ("waiting", "unsupervised", "waiting")
    eventually(lambda: is_answered(rct, None))
    eventually(lambda: rct.paths() == ("up", "unsupervised", "up"))
    [receiver] = records(rct.fats("status", "--json", "--faults").stdout)
    assert (receiver["running"], receiver["sites"]) == (True, 1) and receiver["backlog"] > 0
    assert "Town hall" in rct.fats("status").stdout


def test_an_account_that_may_be_mistyped_gets_a_warning(data_dir):
    add = ["site", "add", "--data-dir", data_dir]
    assert "12,34 is not 3 to 16 hex digits" in fats(*add, "12,34").stderr
    assert not fats(*add, "0012").stderr


def test_a_new_key_or_an_import_keeps_what_it_does_not_name(station, tmp_path):
    rct, other = station().run(), bytes(range(32))
    settings = ["--name", "Town hall", "--category", "dp2", "--paths", 2, "--bind"]
    rct.fats("site", "add", "1234", "--key-text", "k" * 16, *settings)
    rct.fats("site", "add", "1234", "--key-hex", other.hex(), "--replace")
    [site] = records(rct.fats("site", "list", "--json").stdout)
    assert (site["name"], site["category"], site["paths"]) == ("Town hall", "dp2", 2)

    (tmp_path / "sites.csv").write_text(f"account,key_hex\n1234,{KEY.hex()}\n")
    rct.fats("site", "import", tmp_path / "sites.csv")
    to = ["--to", f"udp://127.0.0.1:{rct.ports['primary']}", "--account", "1234"]
    fats("send", *to, "--key-hex", KEY.hex(), "--bind", "--poll", "--timeout=1s", "--attempts=9")
    assert not is_answered(rct, KEY)


def test_receive_finds_the_configuration_in_its_folder(station, start, tmp_path):
    rct = station()
    assert start("receive", cwd=rct.config.parent).port() == rct.ports["primary"]
    assert "no fats.toml" in fats("receive", cwd=tmp_path, status=2).stderr
    assert "--listen" in fats("receive", "--strict", cwd=rct.config.parent, status=2).stderr
