"""A receiver on sockets, and the callback that decides its answers."""

import asyncio
import inspect
import threading
from collections import deque
from collections.abc import Awaitable, Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, TypeAlias, cast

from . import _native
from ._enums import Answer, Path
from ._errors import Invalid, Stopped
from ._records import Counters, MessageRecord, ReceiverEvent
from ._running import Running
from ._settings import FilePath, Site
from ._units import Table, Time
from ._waiting import PATIENCE_SECONDS, Deadline


@dataclass(frozen=True)
class Delay:
    """An answer that is given only after `time`.

    Meanwhile the same site's later messages of the same class wait, so that they keep their order.
    """

    time: Time
    answer: Answer | str = Answer.ACKNOWLEDGE


Decision: TypeAlias = Answer | Delay | str
Decide: TypeAlias = Callable[[MessageRecord], Decision | Awaitable[Decision]]


class _Centre:
    """Puts each message to the callback. It does not keep its `Receiver` alive."""

    def __init__(
        self, machine: _native.Receiver, decide: Decide, errors: deque[BaseException]
    ) -> None:
        self._machine, self._decide, self._errors = machine, decide, errors
        self._questions = machine.questions()
        self._loop: asyncio.AbstractEventLoop | None = None
        with suppress(RuntimeError):
            self._loop = asyncio.get_running_loop()
        self._thread = threading.Thread(target=self._run, name="fats-decide", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Lets a call that is under way end, so that its answer or its exception is not lost."""
        self._questions.cancel()
        if self._thread is not threading.current_thread():
            self._thread.join(PATIENCE_SECONDS)

    def _run(self) -> None:
        with suppress(Stopped):
            while True:
                self._questions.wait(1)
                for message in self._questions.take():
                    self._ask(message)

    def _ask(self, message: MessageRecord) -> None:
        try:
            decision = self._decide(message)
            if not inspect.isawaitable(decision):
                self._answer(message, lambda: decision)
            elif self._loop is None:
                raise Invalid("a receiver with an async callback is made inside its event loop")
            else:
                future: Future[Decision] = asyncio.run_coroutine_threadsafe(
                    _awaited(decision), self._loop
                )
                future.add_done_callback(lambda done: self._answer(message, done.result))
        except BaseException as error:
            self._fail(message, error)

    def _answer(self, message: MessageRecord, result: Callable[[], Decision]) -> None:
        try:
            decision = result()
            if isinstance(decision, str):
                decision = Delay(0, decision)
            if not isinstance(decision, Delay):
                raise TypeError(f"decide gave {type(decision).__name__}, not an Answer or a Delay")
            with suppress(Stopped):
                self._machine.answer(message.id, decision.answer, decision.time)
        except BaseException as error:
            self._fail(message, error)

    def _fail(self, message: MessageRecord, error: BaseException) -> None:
        if not self._errors and not isinstance(error, CancelledError):
            self._errors.append(error)
        with suppress(Stopped):
            self._machine.answer(message.id, Answer.IGNORE, 0)


async def _awaited(decision: Awaitable[Decision]) -> Decision:
    return await decision


class Receiver(Running[ReceiverEvent]):
    """A receiver that listens from now until it is closed. Iterate over it for its events.

    Each site is a `Site`, or the account of one without a key; `issue` adds TS 50136-9 sites.
    `listen` and `backup` are `IP:PORT` for the two paths, where port 0 takes a free one; each
    serves DC-09 on TCP and both protocols on UDP. Records are kept in `data_dir`, or else in a
    temporary folder that goes when it is closed. `strict` refuses every DC-09 frame that has a
    deviation, and `any_token` takes payloads other than DC-03 and Contact ID.

    A message is acknowledged once it is on disk. With `decide`, it waits for that callback, which
    gets each `MessageRecord` once and returns an `Answer` or a `Delay`. A function runs on a thread
    of its own, and a coroutine on the event loop in which the receiver was made. If it raises, the
    message is not acknowledged, and the next wait for an event, or else `close`, raises the first
    such exception.
    """

    _KINDS = ("message", "supervision", "system", "rejected", "notice", "shortfall", "problem")

    def __init__(
        self,
        *sites: Site | str,
        listen: str = "127.0.0.1:0",
        backup: str | None = None,
        data_dir: FilePath | None = None,
        decide: Decide | None = None,
        any_account: bool = False,
        any_token: bool = False,
        strict: bool = False,
        dialect: Table | None = None,
    ) -> None:
        if decide is not None and not callable(decide):
            raise TypeError(f"decide: expected a function, not {type(decide).__name__}")
        super().__init__(data_dir)
        options = dict(
            sites=[Site(site) if isinstance(site, str) else site for site in sites],
            listen=listen,
            backup=backup,
            data_dir=self.data_dir,
            decides=decide is not None,
            any_account=any_account,
            any_token=any_token,
            strict=strict,
            dialect=dialect,
        )
        self._machine = self._start(lambda: _native.Receiver(options))
        self._addresses = dict(zip(Path, self._machine.addresses(), strict=False))
        if decide is not None:
            self._steps.append(_Centre(self._machine, decide, self._errors).stop)

    def address(self, path: Path | str = Path.PRIMARY) -> tuple[str, int]:
        """The host and the real port of a path, as `socket` takes them."""
        for served, address in self._addresses.items():
            if served == path:
                return address
        raise Invalid("the receiver does not listen on that path")

    def url(self, transport: Literal["tcp", "udp"] = "tcp", path: Path | str = Path.PRIMARY) -> str:
        """The same, as a `Link` takes it."""
        host, port = self.address(path)
        return f"{transport}://{f'[{host}]' if ':' in host else host}:{port}"

    @property
    def counters(self) -> Counters:
        """The counts since it started."""
        return self._machine.counters()

    def insert_site(self, site: Site) -> None:
        """Adds a DC-09 site, or changes one and keeps its state. It is not stored."""
        self._machine.insert_site(site)

    def issue(
        self,
        account: str,
        *,
        category: str | None = None,
        has_backup: bool = False,
        timeout: Time | None = None,
    ) -> _native.Secret:
        """Stores a TS 50136-9 site, and returns the secret that commissions its transmitter.

        Any transmitter that the site had is void. With a `category`, its paths are supervised.
        """
        secret = Deadline(timeout).result(self._machine.issue(account, category, has_backup))
        return cast(_native.Secret, secret)

    def next_message(self, *, timeout: Time | None = None) -> MessageRecord:
        """Waits for the next message, passing over other events."""
        return cast(MessageRecord, self.next_event("message", timeout=timeout))

    async def next_message_async(self, *, timeout: Time | None = None) -> MessageRecord:
        """`next_message`, for asyncio. Cancelling it loses no message."""
        return cast(MessageRecord, await self.next_event_async("message", timeout=timeout))

    def close(self) -> None:
        """Stores what has arrived, and closes the sockets. Raises what `decide` raised."""
        super().close()
        self._raise_pending()

    def __repr__(self) -> str:
        return f"<Receiver on {', '.join(f'{h}:{p}' for h, p in self._addresses.values())}>"
