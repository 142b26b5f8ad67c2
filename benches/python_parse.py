"""The rate of `fats.dc09.parse` beside that of pysiaalarm's parser, plain and with AES-128.

Both start from the bytes of the same frames, check the CRC, and end with the first event's code.
They take turns, and each one's best round counts. Run it with a release wheel of fats-py.
"""

import json
import time
from collections.abc import Callable
from datetime import datetime, timezone

from pysiaalarm.account import SIAAccount
from pysiaalarm.event import SIAEvent

import fats

ROUNDS = 40
KEY = b"0123456789abcdef"


def make_frames(key: bytes | None) -> list[bytes]:
    now = datetime.now(timezone.utc)
    return [
        fats.dc09.build(f"Nri1/FA{n:03}", account="1234", sequence=n, key=key, sent_at=now)
        for n in range(1, 101)
    ]


def rate(read: Callable[[list[bytes]], list[str | None]], frames: list[bytes]) -> float:
    """Frames a second of this thread's processor time, which other programs disturb less."""
    start = time.thread_time()
    codes = read(frames)
    seconds = time.thread_time() - start
    if set(codes) != {"FA"}:
        raise SystemExit(f"a parser gave {set(codes)}")
    return len(frames) / seconds


def compare(name: str, key: bytes | None) -> float:
    accounts = {"1234": SIAAccount("1234", key.decode() if key else None)}
    parse, from_line = fats.dc09.parse, SIAEvent.from_line

    def ours(frames: list[bytes]) -> list[str | None]:
        return [parse(frame, key).events[0].code for frame in frames]

    def theirs(frames: list[bytes]) -> list[str | None]:
        events = (from_line(frame.strip().decode("ascii"), accounts) for frame in frames)
        return [event.code if event.valid_message else None for event in events]

    frames = make_frames(key)
    rounds = [(rate(ours, frames * 50), rate(theirs, frames * 2)) for _ in range(ROUNDS)]
    best_ours, best_theirs = map(max, zip(*rounds, strict=True))
    print(f"{name:5}  fats {best_ours:10,.0f}/s   pysiaalarm {best_theirs:8,.0f}/s")
    return round(float(best_ours / best_theirs), 1)


if __name__ == "__main__":
    plain, aes = compare("plain", None), compare("aes", KEY)
    print(json.dumps({"plain_vs_pysiaalarm": plain, "aes_vs_pysiaalarm": aes}))
