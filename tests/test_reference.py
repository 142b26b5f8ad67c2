"""Checks of the reference implementation, and that the committed vectors come from it."""

import json
from pathlib import Path
from typing import Any

import pytest

from reference import ts50136_9
from reference.ripemd256 import ripemd256

VECTOR_FILE = Path(__file__).parents[1] / "fats-proto/tests/data/ts50136-9-vectors.jsonl"
VECTORS = [json.loads(line) for line in ts50136_9.vectors_jsonl().splitlines()]


@pytest.mark.parametrize(
    ("data", "digest"),
    [
        (b"", "02ba4c4e5f8ecd1877fc52d64d30e37a2d9774fb1e5d026380ae0168e3c5522d"),
        (b"a", "f9333e45d857f5d90a91bab70a1eba0cfb1be4b0783c9acfcd883a9134692925"),
        (b"abc", "afbd6e228b9d8cbbcef5ca2d03e6dba10ac0bc7dcbe4680e1e42d2e975459b65"),
        (b"message digest", "87e971759a1ce47a514d5c914c392c9018c7c46bc14465554afcdf54a5070c0e"),
        (
            b"abcdefghijklmnopqrstuvwxyz",
            "649d3034751ea216776bf9a18acc81bc7896118a5197968782dd1fd97d8d5133",
        ),
        (
            b"abcdbcdecdefdefgefghfghighijhijkijkljklmklmnlmnomnopnopq",
            "3843045583aac6c8c8d9128573e7a9809afb2a0f34ccc36ea9e72f16f6368e3f",
        ),
        (
            b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789",
            "5740a408ac16b720b84424ae931cbb1fe363d1d0bf4017f1a89f7ea6de77a0b8",
        ),
        (b"1234567890" * 8, "06fdcc7a409548aaf91368c06a6275b553e3f099bf0ea4edfd6778df89a890dd"),
    ],
)
def test_ripemd256_matches_the_published_vectors(data: bytes, digest: str) -> None:
    assert ripemd256(data).hex() == digest


def test_committed_vectors_equal_a_fresh_run() -> None:
    assert VECTOR_FILE.read_text(encoding="ascii") == ts50136_9.vectors_jsonl()


@pytest.mark.parametrize("vector", VECTORS, ids=[vector["name"] for vector in VECTORS])
def test_vector_opens_unless_damaged(vector: dict[str, Any]) -> None:
    def open_datagram(datagram: bytes) -> ts50136_9.Message:
        return ts50136_9.open_datagram(
            datagram,
            key=bytes.fromhex(vector["key_hex"]) if vector["key_hex"] else None,
            hash_name=vector["hash"],
            device_id=bytes.fromhex(vector["device_id_hex"]),
        )

    datagram = bytes.fromhex(vector["datagram_hex"])
    assert open_datagram(datagram) == ts50136_9.Message(
        handle=vector["handle"],
        tx=vector["tx"],
        rx=vector["rx"],
        id=vector["id"],
        body=bytes.fromhex(vector["body_hex"]),
        command=bytes.fromhex(vector["command_hex"]) if vector["command_hex"] else None,
        version=vector["version"],
    )
    for index in (0, 4, len(datagram) - 1):
        damaged = bytearray(datagram)
        damaged[index] ^= 1
        with pytest.raises(ValueError, match="wrong hash"):
            open_datagram(bytes(damaged))


def test_event_fields() -> None:
    fields = [(0x00, b"\x01A"), (0x55, b"")]
    body = bytes.fromhex("00 0002 0141 55 0000")
    assert ts50136_9.encode_event_fields(fields) == body
    assert ts50136_9.decode_event_fields(body) == fields
    with pytest.raises(ValueError, match="cut short"):
        ts50136_9.decode_event_fields(body[:-1])


@pytest.mark.parametrize(
    ("unix_ms", "ntp"),
    [
        (0, "83aa7e8000000000"),
        (2_085_978_495_500, "ffffffff80000000"),
        (2_085_978_496_500, "0000000080000000"),
    ],
)
def test_ntp_time_survives_the_2036_wrap(unix_ms: int, ntp: str) -> None:
    assert ts50136_9.ntp_from_unix_ms(unix_ms).hex() == ntp
    assert ts50136_9.unix_ms_from_ntp(bytes.fromhex(ntp)) == unix_ms


def test_written_form_of_a_secret() -> None:
    assert ts50136_9.format_secret(bytes.fromhex("7d30fa26")) == "7D30-FA26-8238"
    assert ts50136_9.parse_secret("7d30-fa26-8238").hex() == "7d30fa26"
    with pytest.raises(ValueError, match="wrong CRC"):
        ts50136_9.parse_secret("7D30-FA27-8238")
