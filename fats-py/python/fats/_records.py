"""What the machines hand out. Receivers count from 1."""

from dataclasses import dataclass, field, fields
from datetime import datetime, timedelta
from enum import Enum
from typing import Any, Literal, TypeAlias

from ._enums import Class, Lamp, Path, Protocol, Scope, Verdict
from ._native import Event


def _plain(value: object) -> object:
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, datetime):
        return value.isoformat(timespec="milliseconds").replace("+00:00", "Z")
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return value.to_dict() if isinstance(value, Record | Event) else value


@dataclass(frozen=True)
class Record:
    """A plain record. `pandas.DataFrame` takes a list of them."""

    def to_dict(self) -> dict[str, Any]:
        """The record as in JSON: moments are RFC 3339 text, and lengths of time are seconds."""
        shown = (each.name for each in fields(self) if each.repr)
        return {name.rstrip("_"): _plain(getattr(self, name)) for name in shown}


@dataclass(frozen=True, kw_only=True)
class MessageRecord(Record):
    """A site's message, as a receiver stored it. `class_` is that of its most urgent event."""

    kind: Literal["message"] = "message"
    id: int
    protocol: Protocol
    account: str
    token: str
    sequence: int
    encrypted: bool
    path: Path
    class_: Class
    data: str
    events: list[Event]
    xdata: list[str]
    attachments: list[str]
    deviations: list[str]
    received_at: datetime
    sent_at: datetime | None
    occurred_at: datetime | None


setattr(MessageRecord, "class", property(lambda record: record.class_))


@dataclass(frozen=True, kw_only=True)
class SupervisionRecord(Record):
    """A change in a site's paths. `since` is the last proof of health before a failure."""

    kind: Literal["supervision"] = "supervision"
    id: int
    account: str
    scope: Scope | None
    state: Literal["online", "failed", "restored"]
    time: datetime
    since: datetime


@dataclass(frozen=True, kw_only=True)
class SystemRecord(Record):
    """Something at the receiver itself, such as `start`, `commissioned` or `substitution`."""

    kind: Literal["system"] = "system"
    id: int | None
    event: str
    fault: bool
    account: str | None
    user: str | None
    detail: str
    time: datetime


@dataclass(frozen=True, kw_only=True)
class Notice(Record):
    """Something that a receiver tells but does not store, such as why some input was rejected."""

    kind: Literal["rejected", "notice", "shortfall", "problem"]
    detail: str
    account: str | None = None
    path: Path | None = None


Stored: TypeAlias = MessageRecord | SupervisionRecord | SystemRecord
ReceiverEvent: TypeAlias = MessageRecord | SupervisionRecord | SystemRecord | Notice


@dataclass(frozen=True, kw_only=True)
class Counters(Record):
    """A receiver's counts. `heard` includes polls and repeats; `sites` are the supervised ones."""

    heard: int
    messages: int
    rejected: int
    backlog: int
    unstored: int
    sites: int
    sites_down: int
    store_failed: bool
    centre_failed: bool


@dataclass(frozen=True, kw_only=True)
class Indications(Record):
    """A transmitter's three lamps, and its fault output to the panel."""

    fire: Lamp
    fault: Lamp
    power: Lamp
    fault_output_open: bool


@dataclass(frozen=True, kw_only=True)
class TransmitterEvent(Record):
    """Something that a transmitter tells. `kind` decides which fields are set.

    - `accepted`, `acknowledge-panel`, `overdue`: `serial`.
    - `delivered`: `serial`, `path`, `receiver`, and the `time` from report to acknowledgement.
    - `condition`: a `condition` that the transmitter watches, and whether it is `active`.
    - `indications`: `indications`.
    - `commissioned`: `receiver`.
    - `link`: `path`, `receiver` and `detail`.
    - `problem`, `other`: `detail`.
    """

    kind: str
    serial: int | None = None
    path: Path | None = None
    receiver: int | None = None
    time: timedelta | None = None
    condition: str | None = None
    active: bool | None = None
    indications: Indications | None = None
    detail: str | None = None

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"TransmitterEvent({', '.join(given)})"


@dataclass(frozen=True, kw_only=True)
class Check(Record):
    """One verdict on one clause. A bare number is a clause of TCVN 14538:2025."""

    kind: Literal["check"] = "check"
    id: str
    clause: str
    verdict: Verdict
    detail: str
    measured: str | None
    limit: str | None


@dataclass(frozen=True, kw_only=True)
class Moment(Record):
    """One entry of a timeline.

    `source` is a place such as `spt-1`, `network` or `centre`. `event` is `raised`,
    `acknowledged`, `fire`, `message`, `failed`, `restored`, `cut`, `repaired` or `changed`.
    """

    kind: Literal["moment"] = "moment"
    time: datetime
    source: str
    event: str
    text: str


@dataclass(frozen=True, kw_only=True)
class Transmit:
    """Bytes from an `Spt`. With `reconnect`, the last try went unanswered."""

    data: bytes
    path: Path
    receiver: int
    reconnect: bool


@dataclass(frozen=True, kw_only=True)
class Reply:
    """Bytes from an `Rct`."""

    data: bytes
    path: Path
    peer: int


@dataclass(frozen=True, kw_only=True)
class SptWrite:
    """A change to one slot of an `Spt`'s storage. `data` may hold keys; `None` erases the slot."""

    id: int
    slot: int
    data: bytes | None = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class RctWrite:
    """A change to an `Rct`'s store. It has no record if it stores keys or the centre's answer."""

    id: int
    record: Stored | None
