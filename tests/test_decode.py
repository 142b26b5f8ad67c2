"""`fats decode`, on frames in the forms that people have them."""

import json
import random
import re
import socket
import struct
import subprocess

import pytest

from harness import (
    KEY,
    ROOT,
    ack,
    crc,
    event,
    eventually,
    fats,
    frame,
    program,
    records,
    status_unread,
)


def load(name):
    return list(map(json.loads, (ROOT / "fats-proto/tests/data" / name).read_text().splitlines()))


FIELD_FRAMES = load("field-frames.jsonl")
VECTORS = {vector["name"]: vector for vector in load("ts50136-9-vectors.jsonl")}
FIRE = event(1)
WRONG_CRC = FIRE.replace(b"FA001", b"FA002")
LABELLED = frame(b'"SIA-DCS"0002L0#1234[#1234|NFA2][IB\xfcro \x96 ' + b"=" * 70 + b"]")


def binary_crc_holding(byte):
    """A frame whose CRC is two raw bytes, of which one is `byte`."""
    bodies = (b'"SIA-DCS"0003L0#1234[#1234|NFA%d]' % zone for zone in range(9999))
    body = next(body for body in bodies if byte in crc(body).to_bytes(2, "big"))
    return b"\n%s%04X%s\r" % (crc(body).to_bytes(2, "big"), len(body), body)


def decode(data, *flags, status=0):
    return records(fats("decode", "--json", *flags, stdin=data, status=status).stdout)


def gist(found):
    """Each message's sequence number, and each error's word."""
    return [record.get("error") or record["sequence"] for record in found]


def tool(name, *args):
    def run(data):
        command = [program(name), *map(str, args)]
        return subprocess.run(command, input=data, capture_output=True, check=True).stdout

    return run


def escaped(data):
    return repr(data)[2:-1]


def named(data, lf, cr):
    return data.replace(b"\n", lf).replace(b"\r", cr) + b"\n"


FORMS = {
    "raw": lambda data: data,
    "hex": lambda data: data.hex() + "\n",
    "spaced": lambda data: data.hex(" ").upper() + "\r\n",
    "colons": lambda data: data.hex(":") + "\n",
    "0x": lambda data: ", ".join(map(hex, data)) + "\n",
    "hex in a log": lambda data: f"2026-06-15 12:00:00 rx 52: {data.hex(' ')} (tcp)\n",
    "xxd": tool("xxd"),
    "xxd -p": tool("xxd", "-p"),
    "xxd -g1": tool("xxd", "-g1", "-u"),
    "xxd -i": tool("xxd", "-i"),
    "hexdump": tool("hexdump"),
    "hexdump -C": tool("hexdump", "-C"),
    "od": tool("od"),
    "od -c": tool("od", "-c"),
    "od -x": tool("od", "-x"),
    "od -tx1": tool("od", "-tx1"),
    "od -An": tool("od", "-An", "-v", "-tx1"),
    "od -Ax": tool("od", "-Ax", "-tx1z"),
    "escapes": lambda data: escaped(data) + "\n",
    "all escapes": lambda data: "".join(f"\\x{byte:02x}" for byte in data) + "\n",
    "repr": lambda data: f"2026-06-15 12:00:00,123 DEBUG [sia] got {data!r} from 127.0.0.1\n",
    "json": lambda data: json.dumps({"at": 1, "frame": data.decode("latin-1"), "n": 2}) + "\n",
    "json of repr": lambda data: json.dumps({"message": f"got {data!r}"}) + "\n",
    "csv": lambda data: '12:00,"' + escaped(data).replace('"', '""') + '"\r\n',
    "<LF>": lambda data: b"12:00:00 " + named(data, b"<LF>", b"<CR>"),
    "<0x0A>": lambda data: named(data, b"<0x0A>", b"<0x0D>"),
    "no LF or CR": lambda data: f"Jun 15 12:00:00 rct: {escaped(data[1:-1])}\n",
}


def written(form, *frames):
    parts = map(FORMS[form], frames)
    return b"".join(part.encode() if isinstance(part, str) else part for part in parts)


def assert_holds(actual, expected):
    if isinstance(expected, dict):
        for name, value in expected.items():
            assert_holds(actual[name], value)
    elif isinstance(expected, list):
        for one, other in zip(actual, expected, strict=True):
            assert_holds(one, other)
    else:
        assert actual == expected


@pytest.mark.parametrize("form", ["bytes", "frame_hex", "frame_text"])
@pytest.mark.parametrize("case", FIELD_FRAMES, ids=lambda case: case["name"])
def test_field_frames_decode_as_expected(case, form):
    data = bytes.fromhex(case["frame_hex"]) if form == "bytes" else case[form]
    flags = ["--key-hex", case["key_hex"]] if case["key_hex"] else []
    expected = [case["expect"], *case.get("expect_next", [])]
    found = decode(data, *flags, status=int("error" in expected[0]))
    for record, expect in zip(found, expected, strict=True):
        names = ["error"] if "error" in expect else ["account", "token", "sequence", "xdata"]
        # A receiver takes no events from a frame whose stamp it refuses, but they can be read.
        names += ["events"] if expect["reply"] == "ACK" else []
        assert_holds(record, {name: expect[name] for name in names if name in expect})


def test_a_message_has_the_documented_fields():
    [record] = decode(frame('"SIA-DCS"0002L0#1234[#1234|Nri1/FA001][IHall]'))
    fire = {"code": "FA", "qualifier": None, "area": "1", "zone": "001", "user": None}
    fire |= {"peripheral": None, "text": None, "old": False, "class": "fire"}
    expected = {"kind": "message", "protocol": "dc09", "account": "1234", "token": "SIA-DCS"}
    expected |= {"sequence": 2, "encrypted": False, "xdata": ["IHall"], "deviations": []}
    assert_holds(record, expected | {"events": [fire | {"description": "Fire alarm"}]})


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_messages(form):
    frames = [FIRE, LABELLED, binary_crc_holding(10), binary_crc_holding(13), event(4, key=KEY)]
    found = decode(written(form, *frames), "--key-hex", KEY.hex())
    assert gist(found) == [1, 2, 3, 3, 4]
    assert found[1]["xdata"] == ["IB\u00fcro \u2013 " + "=" * 70]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_errors(form):
    data = written(form, WRONG_CRC, FIRE, event(2, key=KEY), ack(3))
    assert gist(decode(data, status=1)) == ["crc", 1, "decrypt", 3]
    assert gist(decode(written(form, b"F#640291\x92"), status=1)) == ["not-dc09"]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_bare_lines_are_read_as_editors_save_them(encoding, newline):
    lines = [data[1:-1].decode("cp1252") for data in (FIRE, LABELLED, WRONG_CRC, ack(4))]
    assert gist(decode(newline.join(lines).encode(encoding), status=1)) == [1, 2, "crc", 4]


def test_garbage_and_broken_frames_do_not_cost_the_next_frame():
    data = b"\x01\xfejunk" + FIRE + b"\0more\njunk" + event(2) + FIRE[:30] + event(3) + FIRE[:20]
    expected = ["not-dc09", 1, "not-dc09", 2, "truncated", 3, "truncated"]
    assert gist(decode(data, status=1)) == expected


def test_a_wrong_length_is_tolerated_in_a_line_without_cr():
    for length in (b"0010", b"0078"):
        [record] = decode(b"got " + FIRE[1:5] + length + FIRE[9:-1] + b" [ok]\n")
        assert record["deviations"] == ["wrong-length"]


@pytest.mark.parametrize("form", ["raw", "hex", "repr", "no LF or CR", "hexdump -C"])
def test_each_frame_is_printed_while_the_pipe_stays_open(start, form):
    process = start("decode", "--json")
    for count, data in enumerate([FIRE, WRONG_CRC, event(3)], 1):
        process.popen.stdin.write(written(form, data))
        process.popen.stdin.flush()
        eventually(lambda count=count: len(records(process.stdout)) == count)
    process.popen.stdin.close()
    assert process.popen.wait(20) == 1
    assert gist(records(process.stdout)) == [1, "crc", 3]


def test_a_text_key_that_looks_like_hex_gets_a_hint_and_is_not_shown():
    done = fats("decode", "--key-text", KEY.hex(), stdin=event(1, key=KEY), status=1)
    assert re.search("decrypt .* was it meant as hex", done.stdout)
    refused = fats("decode", "--key-hex", KEY.hex() + "0", stdin=FIRE, status=2)
    assert KEY.hex() not in done.stdout + done.stderr + refused.stdout + refused.stderr


def test_the_explanation_names_each_field_and_keeps_panel_text_harmless():
    data = frame(b'"SIA-DCS"0001L0#1234[#1234|Nri1/FA001][I\x1b[2J\xc2\x9b]')
    text = fats("decode", stdin=data).stdout
    assert re.search(r"account +1234\n", text)
    assert re.search(r"event +FA Fire alarm, area 1, zone 001", text)
    assert not re.search("[\x1b\x9b]", text + fats("decode", "--json", stdin=data).stdout)


def test_own_codes_and_code_page_apply(tmp_path):
    codes = tmp_path / "codes.toml"
    codes.write_text('[[code]]\ncode = "QQ"\nclass = "fire"\ndescription = "Kiln"\n')
    data = frame('"SIA-DCS"0001L0#1234[#1234|NQQ1][I\u0417\u0430\u043b]'.encode("cp1251"))
    for form in (data, data.decode("cp1251")):
        [record] = decode(form, "--codes", codes, "--code-page", "windows-1251")
        assert (record["events"][0]["description"], record["xdata"]) == (
            "Kiln",
            ["I\u0417\u0430\u043b"],
        )


def test_nothing_and_too_much_fail_and_bad_usage_is_told_apart(tmp_path):
    assert gist(decode(b"", status=1)) == gist(decode(b" \r\n", status=1)) == ["empty"]
    assert gist(decode(b"", "/dev/zero", status=1)) == ["too-long"]
    assert gist(decode("000000 41 41\n*\nffffff\n", status=1)) == ["too-long"]
    assert gist(decode(b"", "/dev/zero", "--protocol", "ts50136-9", status=1)) == ["length"]
    for flags in ([tmp_path / "absent"], [tmp_path], ["--hash", "sha256"], ["--code-page", "x"]):
        assert decode(FIRE, *flags, status=2) == []


def text2pcap(payloads, *flags):
    dump = "".join(f"000000 {payload.hex(' ')}\n" for payload in payloads)
    return tool("text2pcap", "-q", *flags, "-", "-")(dump.encode())


@pytest.mark.parametrize("kind", ["pcap", "nsecpcap", "pcapng"])
@pytest.mark.parametrize("transport", ["-u", "-T"])
@pytest.mark.parametrize(
    ("flags", "source"),
    [
        (["-4", "192.0.2.1,192.0.2.2"], "192.0.2.1:4000"),
        (["-6", "2001:db8::1,2001:db8::2"], "[2001:db8::1]:4000"),
        (["-l", "101", "-4", "192.0.2.1,192.0.2.2"], "192.0.2.1:4000"),
    ],
)
def test_captures_from_text2pcap_are_read(kind, transport, flags, source):
    payloads = [FIRE, WRONG_CRC, ack(3) + ack(4)]
    found = decode(text2pcap(payloads, "-F", kind, *flags, transport, "4000,12000"), status=1)
    assert gist(found) == [1, "crc", 3, 4]
    assert {record["source"] for record in found} == {source}


def test_dumps_of_whole_packets_are_read():
    capture = text2pcap([FIRE[:20], FIRE[20:], ack(2)], "-T", "4000,12000")
    assert gist(decode(tool("tshark", "-r", "-", "-x")(capture))) == [1, 2]
    rows = tool("xxd")(segment(1, FIRE)).decode()
    summary = "12:00:00.000000 IP 192.0.2.1.4000 > 192.0.2.2.12000: Flags [P.], length 48\n"
    [record] = decode(summary + re.sub(r"(?m)^0000(\w{4}): ", r"\t0x\1:  ", rows))
    assert (record["sequence"], record["destination"]) == (1, "192.0.2.2:12000")


def segment(sequence, payload, port=4000, flags=0x18):
    tcp = struct.pack(">HHIIBBHI", port, 12000, sequence % 2**32, 0, 0x50, flags, 512, 0) + payload
    hosts = socket.inet_aton("192.0.2.1") + socket.inet_aton("192.0.2.2")
    return struct.pack(">BBHIBBH", 0x45, 0, 20 + len(tcp), 0, 64, 6, 0) + hosts + tcp


def pcap(packets, link=101):
    header = struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, link)
    heads = [struct.pack("<IIII", 1781524800, 250_000, len(p), len(p)) for p in packets]
    return header + b"".join(map(bytes.__add__, heads, packets))


@pytest.mark.parametrize(
    ("link", "header"),
    [
        (0, "02000000"),
        (108, "00000002"),
        (1, "020000000002 020000000001 8100 0007 0800"),
        (113, "0000 0304 0006 0000000000000000 0800"),
        (276, "0800 0000 00000001 0304 00 06 0000000000000000"),
    ],
)
def test_each_link_type_is_read_as_tshark_reads_it(link, header):
    capture = pcap([bytes.fromhex(header) + segment(1, FIRE)], link)
    [record] = decode(capture)
    assert (record["time"], record["source"]) == ("2026-06-15T12:00:00.250Z", "192.0.2.1:4000")
    seen = tool("tshark", "-r", "-", "-T", "fields", "-e", "tcp.payload")(capture)
    assert seen.decode().strip() == FIRE.hex()


@pytest.mark.parametrize("seed", range(10))
def test_tcp_is_reassembled_across_reordering_retransmission_and_wrap(seed):
    rng, stream, start = random.Random(seed), b"".join(map(event, range(1, 9))), 2**32 - 100
    packets = [
        segment(start + at, stream[at : at + size], port)
        for port in (4000, 4001)
        for size in (17, 40)
        for at in range(0, len(stream), size)
    ]
    rng.shuffle(packets)
    capture = pcap([segment(start - 1, b"", port, flags=2) for port in (4000, 4001)] + packets)
    assert len(decode(capture)) == 16
    assert gist(decode(capture, "--port", 4001)) == list(range(1, 9))


def test_a_capture_that_starts_late_or_misses_a_segment_gives_what_it_holds():
    size = len(FIRE)
    late = [segment(20, FIRE[20:]), segment(0, FIRE[:20]), segment(-size, event(9))]
    assert gist(decode(pcap([*late, late[2]]))) == [1, 9]
    assert gist(decode(pcap([segment(0, FIRE), segment(99, ack(3))]), status=1)) == [1, "gap", 3]
    assert gist(decode(pcap([segment(0, FIRE)] * 2)[:-5], status=1)) == [1, "capture"]
    assert gist(decode(pcap([b"radio"] * 2, link=105), status=1)) == ["capture"]


def ts_flags(vector):
    key = ["--key-hex", vector["key_hex"]] if vector["key_hex"] else []
    ids = ["--device-id", vector["device_id_hex"]] if int(vector["device_id_hex"], 16) else []
    return ["--protocol", "ts50136-9", "--hash", vector["hash"], *key, *ids]


@pytest.mark.parametrize("vector", VECTORS.values(), ids=VECTORS)
def test_ts_vectors_decode_and_show_no_key(vector):
    [record] = decode(bytes.fromhex(vector["datagram_hex"]), *ts_flags(vector))
    assert_holds(record, {name: vector[name] for name in ("handle", "tx", "rx")})
    assert (record["protocol"], record["message_id"]) == ("ts50136-9", vector["id"])
    assert bool(record["events"]) == (record["type"] == "EVENT_MSG")
    text = fats("decode", *ts_flags(vector), stdin=vector["datagram_hex"]).stdout
    assert record["type"] in text
    assert not re.search("80.?81.?82.?83|128, 129", text + json.dumps(record))


@pytest.mark.parametrize("form", ["hex", "spaced", "0x", "xxd", "xxd -p", "hexdump -C", "od"])
def test_a_ts_datagram_is_read_from_hex(form):
    vector = VECTORS["event-dc03"]
    text = written(form, bytes.fromhex(vector["datagram_hex"]))
    for data in (text, text.decode().encode("utf-16")):
        assert decode(data, *ts_flags(vector))[0]["events"][0]["code"] == "FA"


def test_a_truncated_or_altered_datagram_is_an_error(tmp_path):
    vector = VECTORS["event-dc03"]
    good, flags = bytes.fromhex(vector["datagram_hex"]), ts_flags(vector)
    for length in range(1, len(good)):
        assert gist(decode(good[:length], *flags, status=1)) == [
            "hash" if length == 52 else "length"
        ]
    for at in (0, 4, len(good) - 1):
        altered = good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :]
        assert gist(decode(altered, *flags, status=1)) == ["hash"]
    assert gist(decode(good.hex() + "z", *flags, status=1)) == ["hex"]
    dialect = tmp_path / "dialect.toml"
    dialect.write_text("hash_padding = false\n")
    assert gist(decode(good, *flags, "--dialect", dialect, status=1)) == ["hash"]


def test_both_directions_of_a_ts_capture_decode_with_both_ids():
    request, response = VECTORS["event-dc03"], VECTORS["response-to-event"]
    datagrams = [bytes.fromhex(vector["datagram_hex"]) for vector in (request, response)]
    capture = text2pcap(datagrams, "-u", "4000,12000")
    found = decode(capture, *ts_flags(request), "--device-id", response["device_id_hex"])
    assert [record["type"] for record in found] == ["EVENT_MSG", "EVENT_RESP"]
    assert decode(capture, *ts_flags(request), status=1)[1]["error"] == "hash"


def test_a_reader_that_leaves_does_not_hide_a_bad_frame(tmp_path):
    good, file = frame('"NULL"0000L0#1234[]'), tmp_path / "frames"
    for last, status in [(good, 0), (good.replace(b"1234", b"1235"), 1)]:
        file.write_bytes(good + last)
        assert status_unread("decode", file) == status
