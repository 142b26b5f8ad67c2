"""The test procedures of `fats conform`, against a real device or our own on virtual time.

What is not observed is skipped, and never passes. A pass is not a certificate.

Both functions take these keywords:

- `reference`: a protocol. It tests our own machine on virtual time, instead of a device.
- `hook`: does each step that needs a person. It gets an `Operation`, and returns `True` for done
  or yes, `False` for no, or `None` if it cannot, which skips the check. The links stay alive
  meanwhile. Without a hook those steps are skipped; a reference does its own.
- `on_check`: gets each `Check` as soon as it is known.
- `category`: whose limits apply. `seed`: of the faults' times.
- `only`: the starts of the names of the procedures to run.
- `longest`: procedures that can take longer are skipped. For a device it is 3 hours by default;
  `quick` makes it zero.
- `timeout`: for the whole run, in real time.

Callbacks run on the caller's thread. An exception in one ends the run, and reaches the caller.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import TypeAlias

from . import _native
from ._enums import Protocol
from ._errors import Error, Invalid
from ._records import Check
from ._settings import Link, as_link
from ._units import Table, Time
from ._waiting import PATIENCE_SECONDS, Deadline

__all__ = ["Operation", "receiver", "transmitter"]


@dataclass(frozen=True, kw_only=True)
class Operation:
    """Something to do at the device, or a question about it.

    `words` are a stable name and its arguments, such as `["raise", "fire", "new", "7"]`. `text`
    says the same to a person.
    """

    words: list[str]
    text: str
    is_question: bool


_Hook: TypeAlias = Callable[[Operation], bool | None]
_OnCheck: TypeAlias = Callable[[Check], object]


def receiver(
    account: str | None = None,
    *links: Link | str,
    surgard: Sequence[str] = (),
    other_keys: Mapping[str, bytes] | None = None,
    allow_remote: bool = False,
    reference: Protocol | str | None = None,
    hook: _Hook | None = None,
    on_check: _OnCheck | None = None,
    category: str | Table = "tcvn-14538",
    only: Sequence[str] = (),
    quick: bool = False,
    longest: Time | None = None,
    seed: int = 1,
    timeout: Time | None = None,
) -> _native.Report:
    """Tests a receiver, or a redundant pair, by playing the transmitter of `account`.

    It sends fire alarms, and at a live centre those can call out the brigade. So an address other
    than loopback is refused without `allow_remote`. A TS 50136-9 link comes from `commission`.

    With the `tcp://` URL of each receiver's `surgard` output, it plays the centre too.
    `other_keys` are further DC-09 accounts that the receiver knows, for the other key sizes.
    """
    options = _options(dict(locals(), other_keys=list(dict(other_keys or {}).items())))
    deadline, bench = Deadline(timeout), _native.Bench()
    mailbox = bench.test_receiver([*map(as_link, links)], options)
    return _follow(bench, mailbox, deadline, hook, on_check)


def transmitter(
    account: str | None = None,
    *links: Link | str,
    protocol: Protocol | str = Protocol.DC09,
    on_ready: Callable[[list[Link]], object] | None = None,
    reference: Protocol | str | None = None,
    hook: _Hook | None = None,
    on_check: _OnCheck | None = None,
    category: str | Table = "tcvn-14538",
    only: Sequence[str] = (),
    quick: bool = False,
    longest: Time | None = None,
    seed: int = 1,
    timeout: Time | None = None,
) -> _native.Report:
    """Tests the transmitter of `account`, by playing a receiver at the addresses of each link.

    `on_ready` is called once the bench listens, and gets the links to set the transmitter up with.
    For TS 50136-9 each of them has a fresh secret.
    """
    options = _options(locals())
    deadline, bench, given = Deadline(timeout), _native.Bench(), [*map(as_link, links)]
    mailbox, secrets = bench.test_transmitter(given, options)
    for index, secret in enumerate(secrets):
        given[index] = replace(given[index], secret=secret)
    return _follow(bench, mailbox, deadline, hook, on_check, lambda: on_ready and on_ready(given))


def _options(given: Table) -> Table:
    options = dict(given, has_hook=given["hook"] is not None)
    if given["reference"] is not None and (given["links"] or options["has_hook"]):
        raise Invalid("a reference has no links, and does its own manual steps")
    if given["quick"]:
        options["longest"] = 0
    elif given["longest"] is None and given["reference"] is None:
        options["longest"] = timedelta(hours=3)
    return options


def _follow(
    bench: _native.Bench,
    mailbox: _native.Mailbox,
    deadline: Deadline,
    hook: _Hook | None,
    on_check: _OnCheck | None,
    begin: Callable[[], object] = lambda: None,
) -> _native.Report:
    try:
        begin()
        while not isinstance(item := deadline.result(mailbox), _native.Report):
            if isinstance(item, Operation):
                bench.answer(hook(item) if hook else None)
            elif on_check:
                on_check(item)
        return item
    except BaseException:
        bench.cancel()
        # The bench has let go of its ports once it gives its report.
        with suppress(Error):
            patience = Deadline(PATIENCE_SECONDS)
            while not isinstance(patience.result(mailbox), _native.Report):
                pass
        raise
