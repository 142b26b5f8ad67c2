"""Single messages on one socket, and commissioning."""

from dataclasses import replace
from datetime import timedelta
from typing import cast

from . import _native
from ._running import Closing
from ._settings import FilePath, Link, as_link
from ._units import Time
from ._waiting import Deadline


class Sender(Closing):
    """Sends single messages on a link's primary path, as `fats send` does.

    It neither queues nor polls by itself; `Transmitter` does. Each request has `attempts` tries,
    and each try waits for `reply_timeout`, which for DC-09 is 20 s by default.
    """

    def __init__(
        self,
        account: str,
        link: Link | str,
        *,
        reply_timeout: Time | None = None,
        attempts: int = 3,
    ) -> None:
        super().__init__()
        self.account, self._link = account, as_link(link)
        self._sender = _native.Sender(account, self._link, reply_timeout, attempts)
        self._stop_with(self._sender.stop)

    def send(self, payload: _native.Payload | str, *, timeout: Time | None = None) -> timedelta:
        """Sends a message, and returns the time until its ACK. Raises `NotAcknowledged`."""
        return cast(timedelta, Deadline(timeout).result(self._sender.send(payload)))

    async def send_async(
        self, payload: _native.Payload | str, *, timeout: Time | None = None
    ) -> timedelta:
        """`send`, for asyncio."""
        return cast(timedelta, await Deadline(timeout).result_async(self._sender.send(payload)))

    def poll(self, *, timeout: Time | None = None) -> timedelta:
        """Sends a poll, and returns the time until its ACK. Raises `NotAcknowledged`."""
        return cast(timedelta, Deadline(timeout).result(self._sender.poll()))

    async def poll_async(self, *, timeout: Time | None = None) -> timedelta:
        """`poll`, for asyncio."""
        return cast(timedelta, await Deadline(timeout).result_async(self._sender.poll()))

    def __repr__(self) -> str:
        return f"<Sender #{self.account} to {self._link.primary}>"


def commission(
    account: str,
    link: Link,
    identity: FilePath,
    *,
    device_id: bytes | None = None,
    timeout: Time | None = None,
) -> Link:
    """Commissions TS 50136-9 with the link's one-time secret, and returns the link to use after.

    The device ID, which is random unless it is given, and the master key go to the file `identity`.
    A receiver is silent if the secret is not its own, which ends in `NotAcknowledged`.
    """
    Deadline(timeout).result(_native.commission(account, link, identity, device_id))
    return replace(link, secret=None, identity=identity)


async def commission_async(
    account: str,
    link: Link,
    identity: FilePath,
    *,
    device_id: bytes | None = None,
    timeout: Time | None = None,
) -> Link:
    """`commission`, for asyncio."""
    await Deadline(timeout).result_async(_native.commission(account, link, identity, device_id))
    return replace(link, secret=None, identity=identity)
