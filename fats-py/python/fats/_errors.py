"""The exceptions. An argument of the wrong type raises `TypeError` instead."""


class Error(Exception):
    """The base of all of this package's exceptions. None of them shows a key."""


class Invalid(Error, ValueError):
    """An argument or a setting is wrong."""


class DecodeError(Error, ValueError):
    """Some bytes are not a usable message.

    `error` is a stable word such as `crc`, `decrypt`, `hash` or `not-dc09`; `detail` is a sentence.
    """

    def __init__(self, error: str, detail: str) -> None:
        super().__init__(error, detail)
        self.error = error
        self.detail = detail

    def __str__(self) -> str:
        return self.detail


class IoError(Error, OSError):
    """A file, a store or a socket failed."""


class NotAcknowledged(Error):
    """The receiver refused a request, or every try went unanswered."""


class Refused(Error):
    """The transmitter did not take a message, for example because its queue is full."""


class Stopped(Error):
    """The object was closed, or the simulation has finished."""


class Timeout(Error, TimeoutError):
    """A call's `timeout` ran out."""
