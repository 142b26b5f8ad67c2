"""The Python package: parsing and building messages."""

import copy
import json
import pickle
from datetime import datetime, timezone

import pytest

import fats
import harness
from harness import KEY, ROOT

NOON = datetime(2026, 6, 15, 12, tzinfo=timezone.utc)


def rows(name):
    return [json.loads(line) for line in (ROOT / "fats-proto/tests/data" / name).open()]


@pytest.mark.parametrize("key", [None, KEY])
def test_a_frame_has_the_attributes_of_its_json_record(key):
    message = fats.dc09.parse(harness.event(2, key=key), key=key)
    (event,) = message.events
    assert (message.kind, message.protocol, message.account) == ("message", "dc09", "1234")
    assert (message.token, message.sequence, message.encrypted) == ("SIA-DCS", 2, bool(key))
    assert (event.code, event.area, event.zone, event.old) == ("FA", "1", "001", False)
    assert getattr(event, "class") is event.class_ is fats.Class.FIRE
    assert {name: getattr(event, name) for name in event.to_dict()} == event.to_dict()
    record = message.to_dict()
    for name in record.keys() - {"events", "sent_at"}:
        assert getattr(message, name) == record[name]
    assert ("sequence", "0002") in message.explain()


def test_messages_are_values():
    one, same, other = (fats.dc09.parse(harness.event(number)) for number in (1, 1, 2))
    assert one == same != other and len({one, same, other}) == 2
    assert repr(one) == '<dc09.Message SIA-DCS 0001 #1234 "#1234|Nri1/FA001">'
    assert copy.deepcopy(one.events) == other.events
    assert fats.dc09.parse(memoryview(bytearray(harness.event(1)))) == one
    assert fats.dc09.parse_all(harness.event(1) + harness.event(2)) == [one, other]
    assert f"{one.protocol} {json.dumps(one.protocol)}" == 'dc09 "dc09"'


def test_built_frames_match_those_built_without_fats():
    build = fats.dc09.build
    assert build("Nri1/FA001", account="1234", sequence=7) == harness.event(7)
    assert build("1110 01 001", account="1234") == harness.event(1, "1110 01 001", token="ADM-CID")
    assert build(account="1234", token="ACK", sequence=3) == harness.ack(3)
    assert build(account="1234") == harness.frame('"NULL"0000L0#1234[]')
    odd = build(account="1", token="X", ids="R?", data=b"\xff", xdata=["Ia"], sent_at=NOON)
    assert odd == harness.frame(b'"X"0000R?[\xff][Ia]_12:00:00,06-15-2026')


def test_an_encrypted_frame_keeps_its_stamp_and_fields():
    payload = fats.Payload("fire 7 Café", xdata=["IHall"])
    frame = fats.dc09.build(payload, account="1234", key=KEY, sent_at=NOON, receiver="A", line="2")
    message = fats.dc09.parse(frame, KEY)
    assert (message.sent_at, message.xdata, message.receiver) == (NOON, ["IHall"], "A")
    assert message.events == payload.events and message.events[0].text == "Café"


def test_a_stamp_before_year_one_can_be_read():
    frame = harness.frame('"NULL"0000L0#1234[]_00:00:00,01-01-0000')
    assert fats.dc09.parse(frame).sent_at == datetime.min.replace(tzinfo=timezone.utc)


@pytest.mark.parametrize(
    ("frame", "word"),
    [
        (fats.dc09.build("fire 1", account="1234", crc=1), "crc"),
        (harness.event(1, key=bytes(16)), "decrypt"),
        (b"GET / HTTP/1.1\r\n", "not-dc09"),
        (b"", "not-dc09"),
    ],
    ids=["crc", "key", "http", "empty"],
)
def test_a_bad_frame_raises_with_a_stable_word(frame, word):
    with pytest.raises(fats.DecodeError) as raised:
        fats.dc09.parse(frame, KEY)
    assert pickle.loads(pickle.dumps(raised.value)).error == word
    assert str(raised.value) == raised.value.detail


def test_a_wrong_length_is_a_deviation():
    frame = fats.dc09.build("fire 1", account="1234", length=5)
    assert fats.dc09.parse(frame).deviations == ["wrong-length"]


def test_payloads_are_parsed_and_built_in_both_formats():
    assert fats.dc03.build("fire", area="1", zone="7") == fats.dc03.parse("#1234|Nri1/FA7")
    restore = fats.dc05.build("fire", fats.Transition.RESTORE, area="1", zone="7")
    assert (restore.format, restore.data) == ("dc05", b"3110 01 007")
    assert restore == fats.dc05.parse(b"3110 01 007") == fats.Payload("3110 01 007")
    assert (restore.events[0].qualifier, restore.events[0].transition) == (3, "restore")
    assert fats.Payload(b"\0\xff", format="raw").data == b"\0\xff"
    for parse in (fats.dc03.parse, fats.dc05.parse):
        with pytest.raises(fats.DecodeError):
            parse("")


def test_the_reference_datagrams_are_read():
    vectors = [row for row in rows("ts50136-9-vectors.jsonl") if "tx" in row]
    assert len(vectors) > 20
    for row in vectors:
        message = fats.ts50136.parse(
            bytes.fromhex(row["datagram_hex"]),
            row["key_hex"] and bytes.fromhex(row["key_hex"]),
            device_id=bytes.fromhex(row["device_id_hex"]),
            hash=row["hash"],
        )
        seen = (message.handle, message.tx, message.rx, message.message_id)
        assert seen == (row["handle"], row["tx"], row["rx"], row["id"])


def test_datagrams_are_built_right_and_wrong():
    keys = dict(key=KEY, device_id=bytes(range(16, 32)), hash="ripemd256")
    header = dict(handle=42, tx=5, rx=6, **keys)
    sent = fats.ts50136.build("EVENT_MSG", "fire 7", account="1234", sent_at=NOON, **header)
    message = fats.ts50136.parse(sent, **keys)
    assert (message.type, message.account, message.sent_at) == ("EVENT_MSG", "1234", NOON)
    assert message.to_dict()["events"][0]["zone"] == "7"
    sent = fats.ts50136.build(0x91, result="negative", command=("POLL_MSG", b""), **header)
    message = fats.ts50136.parse(sent, **keys)
    assert (message.type, message.result) == ("POLL_RESP", "negative")
    assert message.command.startswith("POLL_MSG")
    with pytest.raises(fats.DecodeError, match="hash does not match"):
        fats.ts50136.parse(fats.ts50136.build("POLL_MSG", bad_hash=True, **header), **keys)
