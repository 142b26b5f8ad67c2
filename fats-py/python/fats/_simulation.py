"""A whole system on virtual time."""

import os
from dataclasses import dataclass, field
from datetime import timedelta
from typing import cast

from . import _native
from ._enums import Path, Protocol
from ._errors import IoError, Stopped
from ._records import Moment, Record
from ._settings import FilePath, Line
from ._units import Table, Time, millis, signed_millis
from ._waiting import Deadline

# One byte more than the core reads, so that it can refuse a file that is too long.
_MOST_BYTES = (1 << 20) + 1


@dataclass(frozen=True, kw_only=True)
class Outcome(Record):
    """The result of a simulation. `to_dict` gives its figures, without the report.

    The times run from the panel to the centre's store, outages included. `violations` are the
    invariants that the observer saw broken, and `trace_digest` is a hash of all that was sent.
    """

    seed: int
    passed: bool
    raised: int
    delivered: int
    lost: int
    block_faults: int
    violations: list[str]
    mean_time: timedelta | None
    p95_time: timedelta | None
    max_time: timedelta | None
    trace_digest: str
    report: _native.Report = field(repr=False, compare=False)


class Simulation:
    """Sites, two receivers, a centre and the network between them. One seed gives one trace.

    The keywords are those of a scenario file. With `record`, the timeline and the packets are kept
    for the report. Each action happens now, or `after` some time. `site` and `receiver` count from
    1, and `None` means all; a `node` is named as in reports: `spt-1`, `rct-2` or `centre`.
    """

    _last_action = timedelta(0)

    def __init__(
        self,
        protocol: Protocol | str = Protocol.DC09,
        *,
        seed: int = 1,
        name: str = "scenario",
        second_protocol: Protocol | str | None = None,
        sites: int = 1,
        category: str | Table = "tcvn-14538",
        mode: str = "store-and-forward",
        routing: str = "primary-backup",
        format: str = "dc03",
        queue: int = 256,
        polling: str = "spt-polls",
        key_age: Time | None = None,
        key_packets: int | None = None,
        store_time: Time | None = None,
        primary: Line | str = "fixed",
        backup: Line | str = "mobile",
        transport: str = "udp",
        expect_times: bool = False,
        record: bool = True,
    ) -> None:
        self._world = _native.Simulation(locals())

    @classmethod
    def from_file(cls, path: FilePath, *, seed: int = 1, record: bool = True) -> "Simulation":
        """Reads a scenario file, as `fats sim` does. `run` then runs it."""
        try:
            with open(os.fspath(path), "rb") as file:
                text = file.read(_MOST_BYTES)
        except (OSError, ValueError) as error:
            raise IoError(f"cannot read the scenario: {error}") from None
        simulation = cls.__new__(cls)
        simulation._world = _native.Simulation.from_toml(text, seed, record)
        return simulation

    def _act(self, action: str, after: Time, **details: object) -> None:
        self._world.act({"action": action, **details}, after)
        due = self.elapsed + timedelta(milliseconds=millis(after))
        self._last_action = max(self._last_action, due)

    def raise_event(
        self, payload: _native.Payload | str, *, site: int = 1, after: Time = 0
    ) -> None:
        """A site's panel reports something, and keeps trying if the transmitter is off or full."""
        self._act("raise", after, payload=payload, site=site)

    def cut(
        self,
        path: Path | str,
        *,
        site: int | None = None,
        receiver: int | None = None,
        after: Time = 0,
    ) -> None:
        """Cuts a path."""
        self._act("path", after, path=path, site=site, receiver=receiver, up=False)

    def repair(
        self,
        path: Path | str,
        *,
        site: int | None = None,
        receiver: int | None = None,
        after: Time = 0,
    ) -> None:
        """Repairs a path."""
        self._act("path", after, path=path, site=site, receiver=receiver, up=True)

    def set_line(self, path: Path | str, line: Line | str, *, after: Time = 0) -> None:
        """Changes a path's line, for every site."""
        self._act("line", after, path=path, line=line)

    def set_power(self, node: str, *, on: bool, after: Time = 0) -> None:
        """Takes a node's power away, even in the middle of a write, or gives it back."""
        self._act("power", after, node=node, on=on)

    def set_store(self, node: str, *, full: bool, after: Time = 0) -> None:
        """Fills a node's store, so that no write finishes, or makes room again."""
        self._act("store", after, node=node, full=full)

    def set_centre_link(self, receiver: int, *, up: bool, after: Time = 0) -> None:
        """Cuts or repairs the link between a receiver and the centre."""
        self._act("centre-link", after, receiver=receiver, up=up)

    def jump_clock(self, node: str, by: Time, *, after: Time = 0) -> None:
        """Moves a node's wall clock, either way."""
        self._act("jump", after, node=node, millis=signed_millis(by))

    def drift_clock(self, node: str, ppm: int, *, after: Time = 0) -> None:
        """Makes a node's wall clock run fast by so many parts per million."""
        self._act("drift", after, node=node, ppm=ppm)

    @property
    def elapsed(self) -> timedelta:
        """The virtual time since the start."""
        return self._world.elapsed()

    @property
    def timeline(self) -> list[Moment]:
        """What has happened so far. After `finish`, it is in the outcome's report."""
        return self._world.timeline()

    def run_for(self, time: Time, *, timeout: Time | None = None) -> None:
        """Lets virtual time pass. After a timeout, which is in real time, it can be run on."""
        self._run_to(self.elapsed + timedelta(milliseconds=millis(time)), Deadline(timeout))

    def _run_to(self, end: timedelta, deadline: Deadline) -> None:
        while not self._world.run_towards(end):
            deadline.left()

    def finish(self, *, timeout: Time | None = None) -> Outcome:
        """Runs to the last action, repairs everything, lets the queues drain, and judges."""
        return self._finish_at(self._last_action, Deadline(timeout))

    def run(self, *, timeout: Time | None = None) -> Outcome:
        """Runs to the end of the scenario, which is ten minutes without a file, and finishes."""
        return self._finish_at(max(self._world.duration, self._last_action), Deadline(timeout))

    def _finish_at(self, end: timedelta, deadline: Deadline) -> Outcome:
        self._run_to(end, deadline)
        return cast(Outcome, deadline.result(self._world.finish()))

    def __repr__(self) -> str:
        try:
            return f"<Simulation at {self.elapsed}>"
        except Stopped:
            return "<Simulation, finished>"
