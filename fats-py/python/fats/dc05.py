"""Contact ID (DC-05), such as `1110 01 001`. For a wrong one, give `dc09.build` its `data`."""

from . import _native
from ._enums import Transition

__all__ = ["build", "parse"]


def parse(data: str | bytes) -> _native.Payload:
    """Reads Contact ID in any spelling, the dialled one included. Raises `fats.DecodeError`."""
    return _native.parse_payload("dc05", data)


def build(
    condition: str,
    transition: Transition | str = Transition.NEW,
    *,
    area: str | None = None,
    zone: str | None = None,
) -> _native.Payload:
    """Writes a condition such as `fire` or `fire-fault`. For any other code, use `parse`."""
    return _native.build_payload(dict(locals(), user=None, text=None, format="dc05"))
