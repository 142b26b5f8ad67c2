"""A transmitter on sockets."""

import time
import warnings
from contextlib import suppress
from typing import cast

from . import _native
from ._errors import Stopped
from ._records import Indications, TransmitterEvent
from ._running import Running
from ._settings import FilePath, Link, as_link
from ._units import Table, Time
from ._waiting import Deadline

_DRAIN_SECONDS = 1.0


class Transmitter(Running[TransmitterEvent]):
    """A transmitter that polls, queues and fails over until it is closed. Iterate for its events.

    It has a `Link`, or the URL of a plain DC-09 one, for each of one or two receivers. A link with
    a secret is commissioned when it is first used. The queue and the keys are kept in `data_dir`,
    or else in a temporary folder that goes when it is closed.

    The keywords are those of a transmitter's configuration file. The category `custom` has DP4's
    times but allows one path, one receiver and no encryption.
    """

    _KINDS = (
        *("accepted", "acknowledge-panel", "delivered", "overdue", "condition", "indications"),
        *("commissioned", "link", "problem", "other"),
    )
    _loses_queue = False

    def __init__(
        self,
        account: str,
        *links: Link | str,
        data_dir: FilePath | None = None,
        category: str | Table = "custom",
        routing: str = "primary-backup",
        panel_ack: str = "store-and-forward",
        format: str = "dc03",
        queue: int = 256,
        primary_poll: Time | None = None,
        backup_poll: Time | None = None,
        reply_timeout: Time | None = None,
    ) -> None:
        super().__init__(data_dir)
        self.account = account
        options = dict(
            account=account,
            data_dir=self.data_dir,
            category=category,
            routing=routing,
            panel_ack=panel_ack,
            format=format,
            queue=queue,
            primary_poll=primary_poll,
            backup_poll=backup_poll,
            reply_timeout=reply_timeout,
        )
        self._machine = self._start(lambda: _native.Transmitter([*map(as_link, links)], options))
        self._loses_queue = data_dir is None

    def close(self) -> None:
        """Closes the sockets. Messages that are not delivered yet stay in `data_dir`.

        Without one, they get a second more, and a `RuntimeWarning` tells of any that are then lost.
        """
        try:
            with suppress(Stopped):
                end = time.monotonic() + _DRAIN_SECONDS
                while self._loses_queue and self.queue_len and time.monotonic() < end:
                    time.sleep(0.005)
                if self._loses_queue and (lost := self.queue_len):
                    text = f"undelivered messages are lost without a data_dir: {lost}"
                    warnings.warn(text, RuntimeWarning, stacklevel=2)
        finally:
            super().close()

    def report(self, payload: _native.Payload | str, *, timeout: Time | None = None) -> int:
        """Takes a message from the panel, and returns its serial. Raises `Refused`.

        It returns once the message is on disk, or with `panel_ack="pass-through"` once a receiver
        has it. A timeout does not withdraw the message.
        """
        return cast(int, Deadline(timeout).result(self._machine.report(payload)))

    async def report_async(
        self, payload: _native.Payload | str, *, timeout: Time | None = None
    ) -> int:
        """`report`, for asyncio. Cancelling it does not withdraw the message."""
        return cast(int, await Deadline(timeout).result_async(self._machine.report(payload)))

    def handle_power(self, *, mains_ok: bool, battery_ok: bool) -> None:
        """Takes the state of the power supply."""
        self._machine.handle_power(mains_ok, battery_ok)

    @property
    def queue_len(self) -> int:
        """How many messages wait for their acknowledgement."""
        return self._machine.queue_len()

    @property
    def indications(self) -> Indications:
        """The lamps and the fault output."""
        return self._machine.indications()

    def __repr__(self) -> str:
        return f"<Transmitter #{self.account}>"
