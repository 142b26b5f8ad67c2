"""Times and tables of settings, as the core counts and reads them."""

import json
from collections.abc import Mapping
from datetime import datetime, timedelta, timezone
from typing import TypeAlias

from ._errors import Invalid

Time: TypeAlias = timedelta | float
Table: TypeAlias = Mapping[str, object]

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_EARLIEST = datetime.min.replace(tzinfo=timezone.utc)
_MILLISECOND = timedelta(milliseconds=1)
_MOST_SECONDS = 100 * 366 * 86_400


def signed_millis(time: Time) -> int:
    seconds = time.total_seconds() if isinstance(time, timedelta) else time
    if isinstance(seconds, bool) or not isinstance(seconds, int | float):
        raise TypeError(f"expected a timedelta or seconds, not {type(time).__name__}")
    if not abs(seconds) <= _MOST_SECONDS:
        raise Invalid("a time is a number, and at most a hundred years")
    return round(seconds * 1000)


def millis(time: Time) -> int:
    if (count := signed_millis(time)) < 0:
        raise Invalid("a time cannot be negative")
    return count


def unix_millis(moment: datetime) -> int:
    if not isinstance(moment, datetime):
        raise TypeError(f"expected a datetime, not {type(moment).__name__}")
    if moment.utcoffset() is None:
        raise Invalid("the datetime has no time zone: try datetime.now(timezone.utc)")
    return (moment - _EPOCH) // _MILLISECOND


def from_unix_millis(count: int) -> datetime:
    """A stamp can name the year 0, which Python does not have; it becomes the start of year 1."""
    return _EPOCH + max(count * _MILLISECOND, _EARLIEST - _EPOCH)


def as_json(setting: str | Table) -> str:
    def spell(value: object) -> object:
        if isinstance(value, timedelta):
            return f"{millis(value)}ms"
        if isinstance(value, Mapping):
            return dict(value)
        raise TypeError(f"a setting cannot be {type(value).__name__}")

    return json.dumps(setting, default=spell)
