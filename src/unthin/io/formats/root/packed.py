"""Float16_t and Double32_t, which ROOT packs as a range such as [0,4,12] in their title says."""

import math
import re
from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array

_RANGE = re.compile(r"\[([^\[\],]*),([^\[\],]*)(?:,([^\[\],]*))?\]")
_MULTIPLES_OF_PI = {"2pi": 2, "2*pi": 2, "twopi": 2, "pi/2": 0.5, "pi/4": 0.25, "pi": 1}
#: A float can be cut to this many bits of its mantissa. Float16_t is cut to the second by default.
_MOST_MANTISSA_BITS = 14
_USUAL_MANTISSA_BITS = 12


@dataclass(frozen=True)
class Packing:
    """How a number is stored: in steps from `low` to `high`, cut to `bits`, or else as `stored`."""

    stored: str
    low: float = 0.0
    high: float = 0.0
    bits: int = 0
    #: The type in which ROOT hands it out, if that is another.
    unpacked: type | None = None

    @property
    def size(self) -> int:
        """The bytes of one number."""
        return np.dtype(self.stored).itemsize

    def unpack(self, data: Array) -> Array:
        """Turn bytes into numbers."""
        numbers = np.ascontiguousarray(data).ravel().view(self.stored)
        if self.low < self.high:
            steps = min(2**self.bits, 2**32 - 1)
            numbers = numbers / (steps / (self.high - self.low)) + self.low
        elif self.bits:
            exponent, mantissa = (numbers[part].astype(np.uint32) for part in ("f0", "f1"))
            sign = 1 << (self.bits + 1)
            size = (exponent << 23 | (mantissa & (sign - 1)) << (23 - self.bits)).view(np.float32)
            numbers = np.where(mantissa & sign, -size, size)
        return numbers.astype(self.unpacked or numbers.dtype.newbyteorder("="))


def packing_of(kind: str, title: str) -> Packing:
    """Find how a "Float16" or a "Double32" with this title is stored."""
    unpacked = np.float32 if kind == "Float16" else np.float64
    stated = _RANGE.search(title)
    low, high = (_bound(stated[i]) for i in (1, 2)) if stated else (0.0, 0.0)
    bits = int(_leading_number(stated[3] or "")) if stated else 32
    bits = bits if 2 <= bits <= 32 else 32
    if low < high:
        return Packing(">u4", low, high, bits, unpacked)
    if bits > _MOST_MANTISSA_BITS and kind == "Double32":
        return Packing(">f4", unpacked=unpacked)
    bits = bits if bits <= _MOST_MANTISSA_BITS else _USUAL_MANTISSA_BITS
    return Packing("u1,>u2", bits=bits, unpacked=unpacked)


def _bound(text: str) -> float:
    """Read a bound as ROOT does. It takes any brackets for a range, even those of a comment."""
    word = text.replace(" ", "").lower()
    for name, multiple in _MULTIPLES_OF_PI.items():
        if name in word:
            return multiple * math.pi * (-1 if "-" in word else 1)
    return _leading_number(word)


def _leading_number(text: str) -> float:
    number = re.match(r"\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", text)
    return float(number[0]) if number else 0.0
