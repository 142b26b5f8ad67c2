"""Settings that several constructors share. They are checked where they are used."""

from dataclasses import KW_ONLY, dataclass, field
from os import PathLike
from typing import TypeAlias

from ._native import Secret
from ._units import Table, Time

FilePath: TypeAlias = str | PathLike[str]


@dataclass(frozen=True)
class Site:
    """A DC-09 site of a receiver.

    With a `key` of 16, 24 or 32 bytes, plain frames are refused. With a `category`, the site's
    paths are supervised: it is `tcvn-14538`, `dp4`, `dp2`, `vaud-dp4`, `vaud-dp2`, `custom`, or a
    dictionary of times as in a configuration file. `bind` requires the `[A]` field, and
    `clock_offset` is how many seconds the panel's clock is ahead of UTC.
    """

    account: str
    key: bytes | None = field(default=None, repr=False)
    _: KW_ONLY
    category: str | Table | None = None
    has_backup: bool = False
    bind: bool = False
    clock_offset: int = 0


@dataclass(frozen=True)
class Link:
    """How a transmitter speaks to one receiver, at `tcp://HOST:PORT` or `udp://HOST:PORT`.

    It speaks TS 50136-9 if it has a one-time `secret`, or the `identity` file that `commission`
    wrote. Then `cipher` (`aes128`, `aes256`), `hash` (`sha256`, `ripemd256`), `mode` (`spt-polls`,
    `rct-polls`) and `dialect` apply. Otherwise it speaks DC-09, encrypted if there is a `key`;
    `receiver` and `line` are the digits after R and L, and `bind` adds the `[A]` field.
    """

    primary: str | None = None
    backup: str | None = None
    _: KW_ONLY
    key: bytes | None = field(default=None, repr=False)
    receiver: str | None = None
    line: str | None = None
    bind: bool = False
    secret: Secret | str | None = field(default=None, repr=False)
    identity: FilePath | None = None
    cipher: str | None = None
    hash: str | None = None
    mode: str | None = None
    dialect: Table | None = None


def as_link(link: Link | str) -> Link:
    return Link(link) if isinstance(link, str) else link


@dataclass(frozen=True)
class Line:
    """What a simulated path does to each packet.

    It changes the preset `perfect`, `fixed` or `mobile`. Chances run from 0 to 1.
    """

    preset: str = "perfect"
    _: KW_ONLY
    delay: Time | None = None
    jitter: Time | None = None
    loss: float | None = None
    duplication: float | None = None
    reordering: float | None = None
    corruption: float | None = None
