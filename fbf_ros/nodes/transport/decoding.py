"""Turn serialised messages (CDR) into their usual objects, in a fraction of the time that rclpy needs.

A sensor's messages differ only in their numbers. So rclpy decodes the first of each shape, and later ones are
made after its pattern. That fills the messages' private slots, so each pattern is first tried against rclpy.
"""

import array
import contextlib
import operator
import re
import struct
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message

from fbf_ros.fbf.errors import DataError

from . import shortcuts

ENCAPSULATION = bytes([0, sys.byteorder == "little", 0, 0])  # plain CDR, in this machine's byte order
MAX_SHAPES = 8  # messages of any further shape are all left to rclpy
MAX_PARTS = 2000  # likewise a message of more fields and strings, whose pattern would take long to find

_CODES = {
    "double": "d", "float": "f", "boolean": "?", "octet": "c", "int8": "b", "uint8": "B", "int16": "h",
    "uint16": "H", "int32": "i", "uint32": "I", "int64": "q", "uint64": "Q",
}  # fmt: skip

# Makes one part of a message from all of the message's numbers.
_Maker = Callable[[tuple[Any, ...]], Any]


class Decoder:
    """Decodes the messages of one topic, which are of the class `kind`."""

    def __init__(self, kind: type) -> None:
        self._kind = kind
        self._patterns: list[_Pattern] = []
        self._attempts = 0

    def decode(self, data: bytes) -> Any:
        for pattern in self._patterns:
            if len(data) == pattern.size and pattern.read_shape(data) == pattern.shape:
                return pattern.make(pattern.read_numbers(data))
        try:
            message = deserialize_message(data, self._kind)
        except Exception as error:  # also a TypeError or a UnicodeError, for text that is not valid
            raise DataError(f"a message cannot be read as {self._kind.__name__}") from error
        if self._attempts < MAX_SHAPES and shortcuts.are_allowed:
            self._attempts += 1
            with contextlib.suppress(_UnusualError):
                self._learn(message, data)
        return message

    def _learn(self, message: Any, data: bytes) -> None:
        try:
            pattern = _Pattern(message, data)
            made = pattern.make(pattern.read_numbers(data))
            is_right = made == message or repr(made) == repr(message)  # NaN equals nothing
        except shortcuts.MISMATCH as error:
            shortcuts.give_up(error)
        else:
            self._patterns += [pattern] if is_right else []


class _UnusualError(Exception):
    """Another encoding, a rare type such as wstring, or too many parts."""


class _Pattern:
    """Where the numbers of `message` lie in its `data`, and its `shape`: the lengths and strings between."""

    def __init__(self, message: Any, data: bytes) -> None:
        if data[:2] != ENCAPSULATION[:2]:
            raise _UnusualError
        self.size, self._data, self._at = len(data), data, len(ENCAPSULATION)
        self._numbers: list[tuple[int, str]] = []  # offsets and struct codes
        self._shape = [(0, "2s")]
        self.make = self._message(message)
        self.read_numbers, self.read_shape = _reader(self._numbers), _reader(self._shape)
        self.shape = self.read_shape(data)
        del self._data  # it may be an image

    def _message(self, sample: Any) -> _Maker:
        kind, types = type(sample), sample.get_fields_and_field_types()
        if not types:
            self._pass("x", 1)  # an empty message is sent as one byte
        # The slots are set directly, because the constructor and the setters are what makes rclpy slow.
        makers = {f"_{name}": self._field(getattr(sample, name), text) for name, text in types.items()}
        others = [(slot, getattr(sample, slot)) for slot in kind.__slots__ if slot not in makers]

        def make(numbers: tuple[Any, ...]) -> Any:
            message = object.__new__(kind)
            for slot, maker in makers.items():
                setattr(message, slot, maker(numbers))
            for slot, value in others:
                setattr(message, slot, value)
            return message

        return make

    def _field(self, sample: Any, type_text: str) -> _Maker:
        """`type_text` is such as `double`, `double[9]` or `sequence<std_msgs/Header, 4>`."""
        element = re.split(r"[<>,\[]", type_text.removeprefix("sequence<"))[0]
        if type_text.startswith("sequence<") and self._length() != len(sample):
            raise _UnusualError
        if isinstance(sample, list):
            makers = [self._item(item, element) for item in sample]
            if element == "string":
                strings = tuple(sample)
                return lambda _: list(strings)
            return lambda numbers: [maker(numbers) for maker in makers]
        if not isinstance(sample, array.array | np.ndarray):
            return self._item(sample, element)
        block = self._number(f"{len(sample) * sample.itemsize}s", sample.itemsize if len(sample) else 1)
        if isinstance(sample, np.ndarray):
            dtype = sample.dtype
            return lambda numbers: np.frombuffer(block(numbers), dtype).copy()
        code = sample.typecode
        return lambda numbers: array.array(code, block(numbers))

    def _item(self, sample: Any, element: str) -> _Maker:
        if len(self._numbers) + len(self._shape) > MAX_PARTS:
            raise _UnusualError
        if element in _CODES:
            return self._number(_CODES[element], struct.calcsize(_CODES[element]))
        if "/" in element:
            return self._message(sample)
        if element != "string":
            raise _UnusualError
        self._shape.append(self._pass(f"{self._length()}s", 1))
        return lambda _: sample

    def _number(self, code: str, alignment: int) -> _Maker:
        self._numbers.append(self._pass(code, alignment))
        return operator.itemgetter(len(self._numbers) - 1)

    def _length(self) -> int:
        self._shape.append(self._pass("I", 4))
        return struct.unpack_from("=I", self._data, self._at - 4)[0]

    def _pass(self, code: str, alignment: int) -> tuple[int, str]:
        start = self._at + (len(ENCAPSULATION) - self._at) % alignment
        self._at = start + struct.calcsize("=" + code)
        if self._at > self.size:
            raise _UnusualError
        return start, code


def _reader(places: list[tuple[int, str]]) -> Callable[[bytes], tuple[Any, ...]]:
    codes, at = ["="], 0
    for start, code in places:
        codes.append(f"{start - at}x{code}")
        at = start + struct.calcsize("=" + code)
    return struct.Struct("".join(codes)).unpack_from
