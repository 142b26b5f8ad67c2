"""Waiting for the native threads, in slices, so that signals and timeouts are seen."""

import asyncio
import math
import time
from typing import Any

from ._errors import Timeout
from ._native import Mailbox
from ._units import Time, millis

# How long cleaning up waits for the native threads.
PATIENCE_SECONDS = 5


class Deadline:
    """When a call gives up. Make it before the work starts, so a bad timeout starts nothing."""

    def __init__(self, timeout: Time | None) -> None:
        self._seconds = math.inf if timeout is None else millis(timeout) / 1000
        self._end = time.monotonic() + self._seconds

    def left(self) -> float:
        """The seconds that are left. Raises `Timeout` if there are none."""
        if (left := self._end - time.monotonic()) <= 0:
            raise Timeout(f"the timeout of {self._seconds:g} s ran out")
        return left

    def result(self, job: Mailbox) -> Any:
        """Waits for a job, and cancels it if the wait ends first."""
        try:
            while not (taken := job.take()):
                job.wait(self.left())
            return taken[0]
        finally:
            job.cancel()

    async def result_async(self, job: Mailbox) -> Any:
        try:
            while not (taken := job.take()):
                await self.pause(job)
            return taken[0]
        finally:
            job.cancel()

    async def pause(self, mailbox: Mailbox) -> None:
        """Only the event loop takes from a mailbox, so a cancelled wait leaves everything there."""
        await asyncio.to_thread(mailbox.wait, self.left())
