"""Fire alarm transmission for test labs: SIA DC-09, DC-03, DC-05 and CLC/TS 50136-9.

- `dc09`, `dc03`, `dc05` and `ts50136` parse and build messages, wrong ones included.
- `Receiver`, `Transmitter` and `Sender` run on sockets, blocking or with asyncio.
- `Spt` and `Rct` are the same machines, stepped by hand on a `Clock`.
- `Simulation` runs a whole system on virtual time, and `conform` runs test procedures.

A length of time is a `timedelta` or a number of seconds. A moment is an aware `datetime`.

fats is not certified to any standard. Its TS 50136-9 is a reconstruction, made without the
standard's text and untested against other vendors' equipment.
"""

from . import conform, dc03, dc05, dc09, ts50136
from ._enums import Answer, Class, Format, Lamp, Path, Protocol, Scope, Transition, Verdict
from ._errors import (
    DecodeError,
    Error,
    Invalid,
    IoError,
    NotAcknowledged,
    Refused,
    Stopped,
    Timeout,
)
from ._native import Clock, Event, Payload, Rct, Report, Spt, __version__
from ._receiver import Delay, Receiver
from ._records import (
    Check,
    Counters,
    Indications,
    MessageRecord,
    Moment,
    Notice,
    RctWrite,
    ReceiverEvent,
    Reply,
    SptWrite,
    SupervisionRecord,
    SystemRecord,
    Transmit,
    TransmitterEvent,
)
from ._sender import Sender, commission, commission_async
from ._settings import Line, Link, Site
from ._simulation import Outcome, Simulation
from ._transmitter import Transmitter

__all__ = [
    "Answer",
    "Check",
    "Class",
    "Clock",
    "Counters",
    "DecodeError",
    "Delay",
    "Error",
    "Event",
    "Format",
    "Indications",
    "Invalid",
    "IoError",
    "Lamp",
    "Line",
    "Link",
    "MessageRecord",
    "Moment",
    "NotAcknowledged",
    "Notice",
    "Outcome",
    "Path",
    "Payload",
    "Protocol",
    "Rct",
    "RctWrite",
    "Receiver",
    "ReceiverEvent",
    "Refused",
    "Reply",
    "Report",
    "Scope",
    "Sender",
    "Simulation",
    "Site",
    "Spt",
    "SptWrite",
    "Stopped",
    "SupervisionRecord",
    "SystemRecord",
    "Timeout",
    "Transition",
    "Transmit",
    "Transmitter",
    "TransmitterEvent",
    "Verdict",
    "__version__",
    "commission",
    "commission_async",
    "conform",
    "dc03",
    "dc05",
    "dc09",
    "ts50136",
]
