"""No key appears in any output, even when it is typed in the wrong place."""

import pytest

from harness import event, fats
from stations import exchange, get, transmitter_config

KEY = b"Zq8Lm3Xv7Rt2Wn5K"
HEX = KEY.hex()


def assert_no_key(text):
    assert HEX[:16] not in text.lower() and KEY[:8].decode() not in text


def test_a_working_receiver_shows_no_key(station):
    rct = station()
    runs = [rct.fats("site", "add", "1234", "--key-text", KEY.decode())]
    port = rct.run().ports["primary"]
    assert b'"*ACK"0002' in exchange(port, event(1, key=bytes(16)) + event(2, key=KEY))
    for command in [["log"], ["status"], ["site", "list"]]:
        runs += [rct.fats(*command), rct.fats(*command, "--json")]
    assert_no_key(get(rct.process, "/metrics")[1])
    rct.process.stop()
    assert_no_key("".join(run.stdout + run.stderr for run in [*runs, rct.process]))
    assert all(KEY not in file.read_bytes() for file in rct.data_dir.glob("log.db*"))


@pytest.mark.parametrize(
    "command",
    [
        ["site", "add", "1234", "--key-hex", HEX + "0"],
        ["site", "add", "1234", "--key-hex", KEY.decode()],
        ["site", "add", "1234", "--key-text", HEX + "0"],
        ["site", "add", "1234", "--key-file", HEX],
        ["site", "add", "1234", HEX],
        ["site", "add", f"1234={HEX}"],
        ["receive", "--listen", "127.0.0.1:0", "--account", f"1234={HEX}0"],
        ["receive", "--listen", "127.0.0.1:0", "--account", f"1234:{HEX}"],
    ],
)
def test_a_mistyped_flag_is_not_quoted(data_dir, command):
    assert_no_key(fats(*command, "--data-dir", data_dir, status=2).stderr)


@pytest.mark.parametrize("line", [f'key_file = "{HEX}"', f'key = "{HEX}"', f"key_file = {HEX}"])
def test_a_key_in_the_configuration_is_not_quoted(tmp_path, line):
    table = f'[[receiver]]\nprotocol = "dc09"\nprimary = "udp://127.0.0.1:1"\n{line}\n'
    assert_no_key(fats("check", transmitter_config(tmp_path, table), status=2).stderr)


@pytest.mark.parametrize("row", [f"{HEX},", f"1234,{HEX}0"])
def test_a_bad_row_is_not_quoted(tmp_path, data_dir, row):
    (sites := tmp_path / "sites.csv").write_text(f"account,key_hex\n{row}\n")
    assert_no_key(fats("site", "import", sites, "--data-dir", data_dir, status=2).stderr)


def test_a_removed_site_leaves_no_key_on_disk(data_dir):
    def stored():
        return b"".join(file.read_bytes() for file in data_dir.iterdir())

    fats("site", "add", "5678", "--data-dir", data_dir)
    fats("site", "add", "1234", "--key-text", KEY.decode(), "--data-dir", data_dir)
    assert KEY in stored()
    fats("site", "remove", "1234", "--data-dir", data_dir)
    assert KEY not in stored()
