"""Enums that equal their spelling in JSON. Every argument takes the plain text as well."""

from enum import Enum


class _Named(str, Enum):
    def __str__(self) -> str:
        return str(self.value)


class Answer(_Named):
    """What the centre says to a message.

    After `REFUSE` the site gets a DUH or a negative result. After `IGNORE` it hears nothing, and
    its next copy is a new message.
    """

    ACKNOWLEDGE = "acknowledge"
    REFUSE = "refuse"
    IGNORE = "ignore"


class Class(_Named):
    """What kind of thing happened, the most urgent first."""

    FIRE = "fire"
    FAULT = "fault"
    SUPERVISORY = "supervisory"
    OTHER = "other"
    TEST = "test"


class Format(_Named):
    """The format of a payload."""

    DC03 = "dc03"
    DC05 = "dc05"
    RAW = "raw"


class Lamp(_Named):
    """The state of a lamp. It flashes until the receiver has acknowledged the condition."""

    OFF = "off"
    FLASHING = "flashing"
    STEADY = "steady"


class Path(_Named):
    """One of a site's two transmission paths."""

    PRIMARY = "primary"
    BACKUP = "backup"


class Protocol(_Named):
    """A transmission protocol."""

    DC09 = "dc09"
    TS50136 = "ts50136-9"


class Scope(_Named):
    """What can fail between a site and a receiver. `BLOCK` is all of its paths."""

    PRIMARY = "primary"
    BACKUP = "backup"
    BLOCK = "block"


class Transition(_Named):
    """How a condition changed."""

    NEW = "new"
    RESTORE = "restore"
    PERSISTING = "persisting"


class Verdict(_Named):
    """How a check ended. What was not observed is skipped, and never passes."""

    PASS = "pass"
    FAIL = "fail"
    SKIPPED = "skipped"
