"""CLC/TS 50136-9 datagrams.

This is a reconstruction, made without the standard's text and untested against other vendors'
equipment. A `dialect`, which is a dictionary with the keys of a configuration file's table,
corrects the least certain values.
"""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from . import _native
from ._enums import Protocol
from ._native import Secret
from ._records import Record
from ._units import Table

__all__ = ["Message", "Secret", "build", "parse"]


@dataclass(frozen=True, kw_only=True)
class Message(Record):
    """A datagram, decrypted and interpreted. `body` and `command` are words, and show no key."""

    kind: Literal["message"] = "message"
    protocol: Protocol = Protocol.TS50136
    type: str
    message_id: int
    handle: int
    tx: int
    rx: int
    version: int
    result: str | None
    body: str | None
    command: str | None
    account: str | None
    data: str | None
    events: list[_native.Event]
    attachments: list[str]
    sent_at: datetime | None
    occurred_at: datetime | None
    deviations: list[str]


def parse(
    datagram: bytes,
    key: bytes | None = None,
    *,
    device_id: bytes | None = None,
    hash: str = "sha256",
    dialect: Table | None = None,
) -> Message:
    """Reads a datagram under the key in use. Raises `fats.DecodeError`.

    `device_id` is the sender's 16 bytes; before the two ends have exchanged IDs, leave it out.
    """
    return _native.parse_datagram(datagram, locals())


def build(
    type: str | int,
    payload: _native.Payload | str | None = None,
    *,
    handle: int,
    tx: int,
    rx: int,
    key: bytes | None = None,
    device_id: bytes | None = None,
    hash: str = "sha256",
    account: str | None = None,
    sent_at: datetime | None = None,
    occurred_at: datetime | None = None,
    result: str | None = None,
    body: bytes = b"",
    command: tuple[str | int, bytes] | None = None,
    version: int | None = None,
    bad_hash: bool = False,
    dialect: Table | None = None,
) -> bytes:
    """Writes a datagram of a `type` such as `POLL_MSG`, `EVENT_MSG` or any message ID.

    Its body is the `result` of a response (such as `acknowledge`), then the event fields of
    `payload` with its `account` and times, and then `body` as it is. `command` is the type and
    body of a receiver's command that rides on it. Nothing checks that these suit the type.
    """
    return _native.build_datagram(locals())
