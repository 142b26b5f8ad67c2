"""RIPEMD-256 (Dobbertin, Bosselaers and Preneel), which hashlib and pycryptodome lack."""

import struct

_MASK = 0xFFFFFFFF
_INITIAL = struct.unpack(
    ">8I", bytes.fromhex("67452301 efcdab89 98badcfe 10325476 76543210 fedcba98 89abcdef 01234567")
)
_RHO = (7, 4, 13, 1, 10, 6, 15, 3, 12, 0, 9, 5, 2, 14, 11, 8)
# Indexed by round, then by message word; both lines share it.
_SHIFTS = (
    (11, 14, 15, 12, 5, 8, 7, 9, 11, 13, 14, 15, 6, 7, 9, 8),
    (12, 13, 11, 15, 6, 9, 9, 7, 12, 15, 11, 13, 7, 8, 7, 7),
    (13, 15, 14, 11, 7, 7, 6, 8, 13, 14, 13, 12, 5, 5, 6, 9),
    (14, 11, 12, 14, 8, 6, 5, 5, 15, 12, 15, 14, 9, 9, 8, 6),
)
_LEFT_CONSTANTS = (0, 0x5A827999, 0x6ED9EBA1, 0x8F1BBCDC)
_RIGHT_CONSTANTS = (0x50A28BE6, 0x5C4DD124, 0x6D703EF3, 0)


def _mix(function: int, x: int, y: int, z: int) -> int:
    return (x ^ y ^ z, (x & y) | (~x & z), (x | ~y) ^ z, (x & z) | (y & ~z))[function]


def _round(line: list[int], function: int, steps: list[tuple[int, int]]) -> list[int]:
    """Run one line through 16 steps, each an addend and a rotation."""
    a, b, c, d = line
    for addend, shift in steps:
        total = (a + _mix(function, b, c, d) + addend) & _MASK
        a, b, c, d = d, (total << shift | total >> (32 - shift)) & _MASK, b, c
    return [a, b, c, d]


def _compress(state: list[int], words: tuple[int, ...]) -> list[int]:
    left, right = state[:4], state[4:]
    left_order = list(range(16))
    right_order = [(9 * i + 5) % 16 for i in range(16)]
    for n, shifts in enumerate(_SHIFTS):
        left = _round(left, n, [(words[i] + _LEFT_CONSTANTS[n], shifts[i]) for i in left_order])
        right = _round(
            right, 3 - n, [(words[i] + _RIGHT_CONSTANTS[n], shifts[i]) for i in right_order]
        )
        left[n], right[n] = right[n], left[n]
        left_order = [_RHO[i] for i in left_order]
        right_order = [_RHO[i] for i in right_order]
    return [(old + new) & _MASK for old, new in zip(state, left + right, strict=True)]


def ripemd256(data: bytes) -> bytes:
    """Return the 32-byte digest of `data`."""
    padded = data + b"\x80" + bytes((55 - len(data)) % 64) + struct.pack("<Q", 8 * len(data))
    state = list(_INITIAL)
    for words in struct.iter_unpack("<16I", padded):
        state = _compress(state, words)
    return struct.pack("<8I", *state)
