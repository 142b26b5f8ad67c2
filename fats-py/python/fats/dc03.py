"""SIA DC-03 payloads, such as `Nri1/FA001`. To send a wrong one, give `dc09.build` its `data`."""

from . import _native
from ._enums import Transition

__all__ = ["build", "parse"]


def parse(data: str | bytes) -> _native.Payload:
    """Reads DC-03 blocks. An account block at the front is dropped. Raises `fats.DecodeError`."""
    return _native.parse_payload("dc03", data)


def build(
    condition: str,
    transition: Transition | str = Transition.NEW,
    *,
    area: str | None = None,
    zone: str | None = None,
    user: str | None = None,
    text: str | None = None,
) -> _native.Payload:
    """Writes a condition such as `fire` or `fire-fault`. For any other code, use `parse`."""
    return _native.build_payload(dict(locals(), format="dc03"))
