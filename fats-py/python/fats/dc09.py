"""SIA DC-09 frames."""

from collections.abc import Sequence
from datetime import datetime

from . import _native
from ._native import Message, parse, parse_all

__all__ = ["Message", "build", "parse", "parse_all"]


def build(
    payload: _native.Payload | str | None = None,
    *,
    account: str,
    sequence: int | None = None,
    key: bytes | None = None,
    sent_at: datetime | None = None,
    receiver: str | None = None,
    line: str | None = None,
    xdata: Sequence[str | bytes] = (),
    token: str | None = None,
    data: str | bytes | None = None,
    ids: str | bytes | None = None,
    crc: int | None = None,
    length: int | None = None,
) -> bytes:
    """Writes a frame: a message numbered 1, or without a payload a poll numbered 0.

    With a `key` it is encrypted, and stamped with the present time unless `sent_at` is given. Each
    item of `xdata` is a field that starts with its letter.

    The other keywords replace a part of the frame and are not checked, so they make replies and
    wrong frames: `token` (such as `ACK`), `data` (all between the first brackets), `ids` (all of
    `R..L..#..`), `crc` and `length`.
    """
    return _native.build_frame(locals())
