"""What receivers, transmitters and senders share: closing, data folders and events."""

import asyncio
import os
import shutil
import tempfile
import weakref
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import ClassVar, Generic, Protocol, TypeVar

from ._errors import Invalid, IoError, Stopped, Timeout
from ._native import Mailbox
from ._settings import FilePath
from ._units import Time
from ._waiting import PATIENCE_SECONDS, Deadline


class _Drained(Stopped):
    """The end of the events. A `Stopped` from a callback must not pass for it."""


class _Kinded(Protocol):
    @property
    def kind(self) -> str: ...


class _Startable(Protocol):
    def start(self) -> tuple[Mailbox, Mailbox]: ...
    def stop(self) -> Mailbox: ...


_Closing = TypeVar("_Closing", bound="Closing")
_Event = TypeVar("_Event", bound=_Kinded)
_Machine = TypeVar("_Machine", bound=_Startable)


def _clean_up(process: int, steps: list[Callable[[], object]]) -> None:
    # A forked child has a copy of the object, but the folder and the threads are its parent's.
    while steps and os.getpid() == process:
        with suppress(Timeout):
            steps.pop()()


class Closing:
    """A context manager, blocking or async. One that is forgotten is closed when it is dropped."""

    def __init__(self) -> None:
        self._steps: list[Callable[[], object]] = []
        self._finalizer = weakref.finalize(self, _clean_up, os.getpid(), self._steps)

    def _stop_with(self, stop: Callable[[], Mailbox]) -> None:
        self._steps.append(lambda: Deadline(PATIENCE_SECONDS).result(stop()))

    def close(self) -> None:
        """Finishes the writes, and closes the sockets. A second call does nothing."""
        self._finalizer()

    async def close_async(self) -> None:
        """`close`, for asyncio."""
        await asyncio.to_thread(self.close)

    def __enter__(self: _Closing) -> _Closing:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    async def __aenter__(self: _Closing) -> _Closing:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close_async()


class Running(Closing, Generic[_Event]):
    """A machine with a data folder and a stream of events."""

    _KINDS: ClassVar[tuple[str, ...]]

    def __init__(self, data_dir: FilePath | None) -> None:
        super().__init__()
        self._errors: deque[BaseException] = deque(maxlen=1)
        if data_dir is None:
            folder = data_dir = tempfile.mkdtemp(prefix="fats-")
            self._steps.append(lambda: shutil.rmtree(folder, ignore_errors=True))
        self.data_dir = Path(data_dir)

    def _start(self, make: Callable[[], _Machine]) -> _Machine:
        try:
            try:
                self.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            except (OSError, ValueError) as error:
                raise IoError(f"cannot make the data folder: {error}") from None
            machine = make()
            self._stop_with(machine.stop)
            started, self._events = machine.start()
            Deadline(None).result(started)
        except BaseException:
            self.close()
            raise
        return machine

    def _raise_pending(self) -> None:
        if self._errors:
            raise self._errors.popleft()

    def _take(self, kind: str | None) -> _Event | None:
        if kind is not None and kind not in self._KINDS:
            raise Invalid(f"kind: expected one of {', '.join(self._KINDS)}")
        self._raise_pending()
        try:
            while taken := self._events.take():
                event: _Event = taken[0]
                if kind in (None, event.kind):
                    return event
        except Stopped as stopped:
            raise _Drained(*stopped.args) from None
        return None

    def next_event(self, kind: str | None = None, *, timeout: Time | None = None) -> _Event:
        """Waits for the next event; with `kind`, those of other kinds are passed over.

        Raises `Timeout`, or `Stopped` once it is closed and every event has been read.
        """
        deadline = Deadline(timeout)
        while (event := self._take(kind)) is None:
            self._events.wait(deadline.left())
        return event

    async def next_event_async(
        self, kind: str | None = None, *, timeout: Time | None = None
    ) -> _Event:
        """`next_event`, for asyncio. Cancelling it loses no event."""
        deadline = Deadline(timeout)
        while (event := self._take(kind)) is None:
            await deadline.pause(self._events)
        return event

    def __iter__(self) -> "Running[_Event]":
        return self

    def __next__(self) -> _Event:
        try:
            return self.next_event()
        except _Drained:
            raise StopIteration from None

    def __aiter__(self) -> "Running[_Event]":
        return self

    async def __anext__(self) -> _Event:
        try:
            return await self.next_event_async()
        except _Drained:
            raise StopAsyncIteration from None
