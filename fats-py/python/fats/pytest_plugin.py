"""Fixtures that pytest finds by itself once the package is installed."""

from collections.abc import Iterator

import pytest

from . import Receiver, Simulation, Transmitter


@pytest.fixture
def fats_receiver() -> Iterator[Receiver]:
    """A receiver on a free loopback port for each path. It takes any plain DC-09 account."""
    with Receiver(backup="127.0.0.1:0", any_account=True) as receiver:
        yield receiver


@pytest.fixture
def fats_transmitter(fats_receiver: Receiver) -> Iterator[Transmitter]:
    """A transmitter with the account 1234, which speaks plain DC-09 to `fats_receiver`."""
    with Transmitter("1234", fats_receiver.url()) as transmitter:
        yield transmitter


@pytest.fixture
def fats_simulation() -> Simulation:
    """One TCVN 14538 site and two DC-09 receivers on virtual time, with the seed 1."""
    return Simulation()
