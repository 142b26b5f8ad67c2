"""The real `fats` command against other people's DC-09 implementations."""

import socket

import pytest
from dc09_spt.dc09_spt import dc09_spt
from pysiaalarm import CommunicationsProtocol, SIAAccount, SIAClient
from siadc09 import account, admcid, message, siadcs

from harness import eventually, fats, free_port, read_until, records, stored

TEXT_KEY = "Sixteen-byte-key"
transports = pytest.mark.parametrize("transport", ["tcp", "udp"])
payloads = pytest.mark.parametrize(
    ("flag", "data"), [("--sia", "Nri1/FA001"), ("--cid", "1110 01 001")]
)
keys = pytest.mark.parametrize("key", [None, TEXT_KEY, TEXT_KEY * 2])


@pytest.fixture
def pysiaalarm(transport, key):
    """Runs pysiaalarm. Gives its URL, the events that it has passed on, and its counters."""
    port, events = free_port(), []
    protocol = CommunicationsProtocol[transport.upper()]
    with SIAClient("127.0.0.1", port, [SIAAccount("1234", key)], events.append, protocol) as client:
        yield f"{transport}://127.0.0.1:{port}", events, client.counts


@transports
@keys
def test_pysiaalarm_acknowledges_send(pysiaalarm, key):
    url, events, _ = pysiaalarm
    flags = ["--to", url, "--account", "1234", *(["--key-text", key] if key else [])]
    for content in (["--sia", "Nri1/FA001"], ["--cid", "1110 01 001"], ["--poll"]):
        fats("send", *flags, "--attempts", 1, *content)
    eventually(lambda: len(events) == 3)
    seen = {(event.message_type.value, event.code, event.account) for event in events}
    assert seen == {("SIA-DCS", "FA", "1234"), ("ADM-CID", "FA", "1234"), ("NULL", "RP", "1234")}
    assert {bool(event.encrypted) for event in events} == {bool(key)}


@transports
@keys
def test_pysiaalarm_acknowledges_transmit(pysiaalarm, key, start, tmp_path):
    url, events, counts = pysiaalarm
    (tmp_path / "key").write_text((key or "").encode().hex())
    config = tmp_path / "spt.toml"
    config.write_text(
        'version = 1\naccount = "1234"\ndata_dir = "spt"\ncategory = "custom"\n'
        f'primary_poll = "1s"\n[[receiver]]\nprotocol = "dc09"\nprimary = "{url}"\n'
        + ('key_file = "key"\n' if key else "")
    )
    process = start("transmit", "--config", config, "--json")
    eventually(lambda: any(event.message_type.value == "NULL" for event in events))
    process.popen.communicate(b"Nri1/FA001\n1110 01 002\n", timeout=30)
    assert process.popen.returncode == 0, process.stderr
    eventually(lambda: sum(event.code == "FA" for event in events) == 2)
    fires = [event for event in events if event.code == "FA"]
    assert [event.message_type.value for event in fires] == ["SIA-DCS", "ADM-CID"]
    assert all(event.x_data.startswith("H") for event in fires)
    assert counts.error_format + counts.error_crc + counts.error_timestamp == 0


@transports
def test_receive_acknowledges_dc09_spt(receive, data_dir, transport):
    spt = dc09_spt("1234")
    spt.set_path(
        "main", "primary", "127.0.0.1", receive("--account", "1234").port(), type=transport
    )
    path = spt.tpaths["main"]["primary"]["path"]
    # Its sequence numbers are hex, so 10 is the first that departs from the standard.
    assert spt.transfer_msg(9, "SIA-DCS", "#1234|Nri1/FA001]", path)
    assert spt.transfer_msg(10, "ADM-CID", "#1234|1110 01 001]", path)
    assert spt.transfer_msg(0, "NULL", "]", path)
    assert [record["events"][0]["code"] for record in stored(data_dir)] == ["FA", "110"]


@keys
@payloads
def test_siadc09_reads_our_frame_and_we_accept_its_ack(start, key, flag, data):
    key = key and key.encode()
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        udp.settimeout(20)
        flags = ["--account", "1234", flag, data, *(["--key-hex", key.hex()] if key else [])]
        process = start("send", "--to", f"udp://127.0.0.1:{udp.getsockname()[1]}", *flags)
        frame, sender = udp.recvfrom(8192)
        read = message.parse_frame(frame, key)
        assert (read.data.content, read.encrypted) == (f"#1234|{data}".encode(), bool(key))
        udp.sendto(message.AckMessage(read.account, read.seq).encode(), sender)
        assert process.popen.wait(20) == 0, process.stderr


@keys
@payloads
def test_we_read_the_frame_of_siadc09_and_it_reads_our_ack(receive, data_dir, key, flag, data):
    key = key and key.encode()
    token, parse, code = {
        "--sia": ("SIA-DCS", siadcs.parse_siadcs, "FA"),
        "--cid": ("ADM-CID", admcid.parse_admcid, "110"),
    }[flag]
    config = {"idtoken": token, "seqno": 7, "data": parse(f"#1234|{data}".encode())}
    frame = message.EventMessage(account.Account(acct=0x1234, key=key), config).encode()
    flags = ["--key-hex", key.hex()] if key else []
    [decoded] = records(fats("decode", "--json", *flags, stdin=frame).stdout)
    assert (decoded["events"][0]["code"], decoded["encrypted"]) == (code, bool(key))

    port = receive("--account", f"1234={key.hex()}" if key else "1234").port()
    with socket.create_connection(("127.0.0.1", port), timeout=20) as connection:
        connection.sendall(frame)
        reply = message.parse_frame(read_until(connection), key)
    assert (reply.idtoken, reply.seq, reply.encrypted) == ("ACK", 7, bool(key))
    assert stored(data_dir)[0]["events"] == decoded["events"]
