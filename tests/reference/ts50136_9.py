"""A second implementation of the CLC/TS 50136-9 datagram, to check the Rust codec against.

It was written without reading the Rust code, from the same reconstruction of the protocol. The
standard was not seen, so agreement shows neither conformance nor interoperability.

To regenerate the test vectors:

    python tests/reference/ts50136_9.py > fats-proto/tests/data/ts50136-9-vectors.jsonl
"""

import binascii
import hashlib
import hmac
import json
import os
import re
import struct
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from Crypto.Cipher import AES

if TYPE_CHECKING or __package__:
    from .ripemd256 import ripemd256
else:
    from ripemd256 import ripemd256

HashName = Literal["sha256", "ripemd256"]

POLL = 0x11
EVENT = 0x30
CONN_HANDLE = 0x40
DEVICE_ID = 0x41
ENCRYPT_SELECT = 0x42
ENCRYPT_KEY = 0x43
HASH_SELECT = 0x44
PATH_SUPERVISION = 0x45
SET_TIME = 0x47
VERSION = 0x48
PMTU_REQ = 0x60
PMTU_PROBE = 0x61
DTLS_COMPLETE = 0x62
TRANSPARENT = 0x70
RESPONSE = 0x80

NO_DEVICE_ID = bytes(16)

_HEADER = struct.Struct(">HHHBBH")
_COMMAND_FOLLOWS = 0x0001
_MASTER_KEY = 0x02
_BLOCK = 16
_HASH_SIZE = 32
_SECONDS_1900_TO_1970 = 2_208_988_800


@dataclass(frozen=True)
class Message:
    """What a datagram carries. `command` is a reverse command's ID and data."""

    handle: int
    tx: int
    rx: int
    id: int
    body: bytes = b""
    command: bytes | None = None
    version: int = 1


def _digest(hash_name: HashName, handle: bytes, device_id: bytes, content: bytes) -> bytes:
    if len(device_id) != 16:
        raise ValueError("a device ID is 16 bytes")
    data = handle + device_id + content
    return hashlib.sha256(data).digest() if hash_name == "sha256" else ripemd256(data)


def _aes_cbc(key: bytes | None, data: bytes, *, encrypt: bool) -> bytes:
    if key is None:
        return data
    if len(key) not in (16, 32):
        raise ValueError("a key is 16 or 32 bytes")
    cipher = AES.new(key, AES.MODE_CBC, iv=bytes(_BLOCK))
    return cipher.encrypt(data) if encrypt else cipher.decrypt(data)


def padding_length(message: Message) -> int:
    """Return the least padding that fills the last block."""
    return -(_HEADER.size + len(message.body) + len(message.command or b"")) % _BLOCK


def seal(
    message: Message,
    *,
    key: bytes | None,
    hash_name: HashName = "sha256",
    device_id: bytes = NO_DEVICE_ID,
    padding: bytes | None = None,
) -> bytes:
    """Build a datagram. A `key` of None means no cipher; `padding` defaults to random bytes."""
    if padding is None:
        padding = os.urandom(padding_length(message))
    if len(padding) % _BLOCK != padding_length(message):
        raise ValueError("the padding does not fill the last block")
    handle = message.handle.to_bytes(4, "big")
    flags = _COMMAND_FOLLOWS if message.command else 0
    header = _HEADER.pack(
        message.tx, message.rx, flags, message.version, message.id, len(message.body)
    )
    content = header + message.body + (message.command or b"") + padding
    digest = _digest(hash_name, handle, device_id, content)
    return handle + _aes_cbc(key, content + digest, encrypt=True)


def _take_command(tail: bytes, pushed_key_size: int) -> bytes:
    """Cut a reverse command from the padding that follows it."""
    if len(tail) < 2:
        raise ValueError("the reverse command is cut short")
    sizes = {
        SET_TIME: 8,
        PATH_SUPERVISION: 5,
        ENCRYPT_KEY: 1 + (32 if tail[1] & _MASTER_KEY else pushed_key_size),
        TRANSPARENT: 2 + int.from_bytes(tail[1:3], "big"),
    }
    if tail[0] not in sizes:
        raise ValueError(f"unknown reverse command {tail[0]:#04x}")
    end = 1 + sizes[tail[0]]
    if end > len(tail):
        raise ValueError("the reverse command is cut short")
    return tail[:end]


def open_datagram(
    datagram: bytes,
    *,
    key: bytes | None,
    hash_name: HashName = "sha256",
    device_id: bytes = NO_DEVICE_ID,
) -> Message:
    """Check and read a datagram, or raise ValueError.

    A pushed key states no length. A master key is taken to be 32 bytes, and a session key to be
    as long as the key in use (16 bytes under no cipher).
    """
    handle, sealed = datagram[:4], datagram[4:]
    if len(sealed) < _BLOCK + _HASH_SIZE or len(sealed) % _BLOCK:
        raise ValueError("impossible datagram length")
    plain = _aes_cbc(key, sealed, encrypt=False)
    content, digest = plain[:-_HASH_SIZE], plain[-_HASH_SIZE:]
    if not hmac.compare_digest(digest, _digest(hash_name, handle, device_id, content)):
        raise ValueError("wrong hash")
    tx, rx, flags, version, message_id, length = _HEADER.unpack_from(content)
    end = _HEADER.size + length
    if end > len(content):
        raise ValueError("the body is cut short")
    command = None
    if flags & _COMMAND_FOLLOWS:
        command = _take_command(content[end:], len(key) if key else 16)
    body = content[_HEADER.size : end]
    return Message(int.from_bytes(handle, "big"), tx, rx, message_id, body, command, version)


def encode_event_fields(fields: Iterable[tuple[int, bytes]]) -> bytes:
    """Join (number, data) pairs into an event body."""
    return b"".join(struct.pack(">BH", number, len(data)) + data for number, data in fields)


def decode_event_fields(body: bytes) -> list[tuple[int, bytes]]:
    """Split an event body into (number, data) pairs, or raise ValueError."""
    fields = []
    while body:
        end = 3 + int.from_bytes(body[1:3], "big")
        if end > len(body):
            raise ValueError("an event field is cut short")
        fields.append((body[0], body[3:end]))
        body = body[end:]
    return fields


def ntp_from_unix_ms(unix_ms: int) -> bytes:
    """Return the 64-bit NTP time, whose seconds wrap in February 2036."""
    seconds, ms = divmod(unix_ms, 1000)
    return struct.pack(">II", (seconds + _SECONDS_1900_TO_1970) % 2**32, (ms << 32) // 1000)


def unix_ms_from_ntp(ntp: bytes) -> int:
    """Read a 64-bit NTP time as lying between 1968 and 2104."""
    seconds, fraction = divmod(int.from_bytes(ntp, "big"), 2**32)
    if seconds < 2**31:
        seconds += 2**32
    return (seconds - _SECONDS_1900_TO_1970) * 1000 + ((fraction * 1000 + 2**31) >> 32)


def format_secret(value: bytes) -> str:
    """Write a handle or key in groups of four hex digits, ending with its CRC-16/CCITT-FALSE."""
    crc = binascii.crc_hqx(value, 0xFFFF)
    return (value + crc.to_bytes(2, "big")).hex("-", 2).upper()


def parse_secret(text: str) -> bytes:
    """Read the written form of a handle or key, or raise ValueError."""
    if not re.fullmatch(r"[0-9A-Fa-f]{4}(-[0-9A-Fa-f]{4})+", text):
        raise ValueError("expected groups of four hex digits joined by dashes")
    value = bytes.fromhex(text.replace("-", ""))[:-2]
    if format_secret(value) != text.upper():
        raise ValueError("wrong CRC")
    return value


_Value = int | bytes | list[int] | list[tuple[int, bytes]]

_HANDLE = 0x7D30FA26
_SPT_ID = bytes(range(0x50, 0x60))
_RCT_ID = bytes(range(0xC0, 0xD0))
_KEY_128 = bytes(range(16))
_KEY_256 = bytes(range(32))
_NEW_KEY_128 = bytes(range(0x80, 0x90))
_NEW_KEY_256 = bytes(range(0x80, 0xA0))
_IN_2026 = 1_768_478_400_500
_AT_WRAP = (2**32 - _SECONDS_1900_TO_1970) * 1000
_IN_2040 = 2_208_988_800_500


def _encode_value(name: str, value: _Value) -> tuple[bytes, object]:
    """Return a body value's wire form and its JSON form."""
    if isinstance(value, bytes):
        return value, value.hex()
    if isinstance(value, int):
        if name == "unix_ms":
            return ntp_from_unix_ms(value), value
        return value.to_bytes(4 if name in ("handle", "seconds") else 1, "big"), value
    pairs = [item for item in value if isinstance(item, tuple)]
    if pairs:
        return encode_event_fields(pairs), [{"number": n, "data_hex": d.hex()} for n, d in pairs]
    return bytes(item for item in value if isinstance(item, int)), value


def _vector(
    name: str,
    message_id: int,
    fields: dict[str, _Value],
    *,
    key: bytes | None = _KEY_128,
    hash_name: HashName = "sha256",
    device_id: bytes | None = None,
    command: bytes | None = None,
    sequence: tuple[int, int] | None = None,
    extra_padding: int = 0,
) -> dict[str, object]:
    """Build one vector, whose body is `fields` in order. The hashed ID defaults to the sender's."""
    from_rct = bool(message_id & RESPONSE) != (message_id & ~RESPONSE == SET_TIME)
    if device_id is None:
        device_id = _RCT_ID if from_rct else _SPT_ID
    tx, rx = sequence or ((29, 55) if from_rct else (54, 29))
    values = {field: _encode_value(field, value) for field, value in fields.items()}
    body = b"".join(wire for wire, _ in values.values())
    message = Message(_HANDLE, tx, rx, message_id, body, command)
    padding = bytes(range(0xE0, 0xE0 + padding_length(message) + extra_padding))
    datagram = seal(message, key=key, hash_name=hash_name, device_id=device_id, padding=padding)
    return {
        "name": name,
        "key_hex": key.hex() if key else None,
        "hash": hash_name,
        "device_id_hex": device_id.hex(),
        "handle": message.handle,
        "tx": tx,
        "rx": rx,
        "version": message.version,
        "id": message_id,
        "body_hex": body.hex(),
        "command_hex": command.hex() if command else None,
        "padding_hex": padding.hex(),
        "datagram_hex": datagram.hex(),
        "fields": {field: plain for field, (_, plain) in values.items()},
    }


def _framing_vectors() -> Iterator[dict[str, object]]:
    hashes: tuple[HashName, ...] = ("sha256", "ripemd256")
    for cipher, key in (("plain", None), ("aes128", _KEY_128), ("aes256", _KEY_256)):
        for hash_name in hashes:
            yield _vector(f"poll-{cipher}-{hash_name}", POLL, {}, key=key, hash_name=hash_name)
    yield _vector("poll-last-sequence-number", POLL, {}, sequence=(0xFFFF, 0))
    yield _vector("poll-extra-padding", POLL, {}, extra_padding=_BLOCK)
    yield _vector("transparent-no-padding", TRANSPARENT, {"data_hex": b"123456"})


def _commissioning_vectors() -> Iterator[dict[str, object]]:
    before_ids: list[tuple[str, int, dict[str, _Value]]] = [
        ("version-request", VERSION, {"versions": [1]}),
        ("version-request-several", VERSION, {"versions": [2, 1]}),
        ("version-response", VERSION | RESPONSE, {"result": 0, "version": 1}),
        ("handle-request", CONN_HANDLE, {}),
        ("handle-response", CONN_HANDLE | RESPONSE, {"result": 0, "handle": 0x89ABCDEF}),
        ("device-id-give-request", DEVICE_ID, {"flags": 2, "device_id_hex": _SPT_ID}),
        (
            "device-id-give-response",
            DEVICE_ID | RESPONSE,
            {"result": 0, "flags": 2, "device_id_hex": _SPT_ID},
        ),
        ("device-id-ask-request", DEVICE_ID, {"flags": 3, "device_id_hex": NO_DEVICE_ID}),
        (
            "device-id-ask-response",
            DEVICE_ID | RESPONSE,
            {"result": 0, "flags": 3, "device_id_hex": _RCT_ID},
        ),
    ]
    for name, message_id, fields in before_ids:
        yield _vector(name, message_id, fields, key=_KEY_256, device_id=NO_DEVICE_ID)
    after_ids: list[tuple[str, int, dict[str, _Value]]] = [
        ("master-cipher-request", ENCRYPT_SELECT, {"flags": 1, "ciphers": [2]}),
        (
            "master-cipher-response",
            ENCRYPT_SELECT | RESPONSE,
            {"result": 0, "flags": 1, "cipher": 2},
        ),
        ("master-key-request", ENCRYPT_KEY, {"flags": 2, "key_hex": bytes(32)}),
        (
            "master-key-response",
            ENCRYPT_KEY | RESPONSE,
            {"result": 0, "flags": 2, "key_hex": _NEW_KEY_256},
        ),
        ("dtls-complete-request", DTLS_COMPLETE, {}),
        ("dtls-complete-response", DTLS_COMPLETE | RESPONSE, {"result": 0}),
        ("cipher-request", ENCRYPT_SELECT, {"flags": 0, "ciphers": [1, 2, 0]}),
        ("cipher-response", ENCRYPT_SELECT | RESPONSE, {"result": 0, "flags": 0, "cipher": 1}),
        ("key-request", ENCRYPT_KEY, {"flags": 0, "key_hex": bytes(16)}),
        (
            "key-response",
            ENCRYPT_KEY | RESPONSE,
            {"result": 0, "flags": 0, "key_hex": _NEW_KEY_128},
        ),
    ]
    for name, message_id, fields in after_ids:
        yield _vector(name, message_id, fields, key=_KEY_256)


def _connection_vectors() -> Iterator[dict[str, object]]:
    yield _vector("hash-request", HASH_SELECT, {"hashes": [1, 0]})
    yield _vector(
        "hash-response", HASH_SELECT | RESPONSE, {"result": 0, "hash": 1}, hash_name="ripemd256"
    )
    cases: list[tuple[str, int, dict[str, _Value]]] = [
        ("supervision-request", PATH_SUPERVISION, {"seconds": 15, "mode": 0}),
        ("supervision-request-rct-polls", PATH_SUPERVISION, {"seconds": 90_000, "mode": 1}),
        (
            "supervision-response",
            PATH_SUPERVISION | RESPONSE,
            {"result": 0, "seconds": 15, "mode": 0},
        ),
        (
            "supervision-response-too-slow",
            PATH_SUPERVISION | RESPONSE,
            {"result": 0x20, "seconds": 10, "mode": 0},
        ),
        ("poll-response", POLL | RESPONSE, {"result": 0}),
        ("poll-response-re-establish", POLL | RESPONSE, {"result": 0x21}),
        ("response-to-event", EVENT | RESPONSE, {"result": 0}),
        ("response-to-event-unknown-field", EVENT | RESPONSE, {"result": 0x12}),
        ("set-time", SET_TIME, {"unix_ms": _IN_2026}),
        ("set-time-before-wrap", SET_TIME, {"unix_ms": _AT_WRAP - 500}),
        ("set-time-just-after-wrap", SET_TIME, {"unix_ms": _AT_WRAP + 500}),
        ("set-time-after-2036", SET_TIME, {"unix_ms": _IN_2040}),
        ("set-time-response", SET_TIME | RESPONSE, {"result": 0}),
        ("pmtu-request", PMTU_REQ, {}),
        ("pmtu-response", PMTU_REQ | RESPONSE, {"result": 0x30}),
        ("pmtu-probe", PMTU_PROBE, {}),
        ("pmtu-probe-response", PMTU_PROBE | RESPONSE, {"result": 0x30}),
        ("transparent-request", TRANSPARENT, {"data_hex": b"\x00\xffvendor"}),
        ("transparent-response", TRANSPARENT | RESPONSE, {"result": 0, "data_hex": b"reply"}),
    ]
    for name, message_id, fields in cases:
        yield _vector(name, message_id, fields)


def _command_vectors() -> Iterator[dict[str, object]]:
    for name, key, command_id, data in (
        ("set-time", _KEY_128, SET_TIME, ntp_from_unix_ms(_IN_2026)),
        ("key-16", _KEY_128, ENCRYPT_KEY, b"\x01" + _NEW_KEY_128),
        ("key-32", _KEY_256, ENCRYPT_KEY, b"\x01" + _NEW_KEY_256),
        ("supervision", _KEY_128, PATH_SUPERVISION, struct.pack(">IB", 30, 0)),
        ("transparent", _KEY_128, TRANSPARENT, b"\x00\x06vendor"),
    ):
        command = bytes([command_id]) + data
        yield _vector(f"command-{name}", POLL | RESPONSE, {"result": 0}, key=key, command=command)


def _event_vectors() -> Iterator[dict[str, object]]:
    dc03 = (0x00, b"\x01#1234|Nri1/FA001")
    contact_id = (0x00, b"\x02123418111001001B")
    times = [(0x01, ntp_from_unix_ms(_IN_2026)), (0x02, ntp_from_unix_ms(_IN_2026 + 1500))]
    links = [
        (0x80, bytes([192, 0, 2, 1])),
        (0x81, struct.pack(">H", 8443)),
        (0x82, b"https://example.com/clip"),
        (0x83, b"clip.mp4"),
    ]
    for name, fields in (
        ("dc03", [dc03]),
        ("dc03-text", [(0x00, dc03[1] + b"|AHall")]),
        ("dc03-times-and-links", [dc03, *times, *links]),
        ("contact-id", [contact_id]),
        ("contact-id-dc09-spelling", [(0x00, b"\x02#1234|1110 01 001")]),
        ("contact-id-times-and-links", [contact_id, *times, *links]),
        ("unknown-field", [dc03, (0x55, b"\x01\x02\x03"), times[0]]),
        ("after-2036", [dc03, (0x01, ntp_from_unix_ms(_IN_2040))]),
    ):
        yield _vector(f"event-{name}", EVENT, {"fields": fields})
    yield _vector(
        "event-dc03-aes256-ripemd256",
        EVENT,
        {"fields": [dc03, *times, *links]},
        key=_KEY_256,
        hash_name="ripemd256",
    )


def vectors_jsonl() -> str:
    """Return every test vector, one JSON object a line."""
    vectors = [
        *_framing_vectors(),
        *_commissioning_vectors(),
        *_connection_vectors(),
        *_command_vectors(),
        *_event_vectors(),
    ]
    return "".join(json.dumps(vector) + "\n" for vector in vectors)


if __name__ == "__main__":
    sys.stdout.write(vectors_jsonl())
