"""The real matrices in a MAT-file of level 5, which MATLAB writes with `-v6` and `-v7`.

SciPy's reader trusts the file: one damaged byte can crash the process, or claim gigabytes. This
one allocates only what it inflates, and its matrices are views, so they can be edited in place.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._core.wording import refusal
from .. import limits
from ..text import read_bytes

_HEADER = 128
_LEVEL_5 = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_HDF5 = (b"\x00\x02IM", b"\x02\x00MI")
# The types of elements.
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
# The classes of arrays, and one of their flags.
_STRUCT, _NUMERIC, _OPAQUE = 2, range(6, 16), 17
_COMPLEX = 0x800


class MatFile:
    """`variables` has a struct's fields by dotted names, and `None` for all but real matrices."""

    def __init__(self, path: Path, data: bytes | None = None) -> None:
        data = read_bytes(path) if data is None else data
        self.path, self.header = path, data[:_HEADER]
        if self.header[-4:] in _HDF5:
            raise refusal(path, "MAT-files of version 7.3 are not read; save it with -v7")
        self.elements: list[tuple[int, bytearray]] = []
        self.variables: dict[str, np.ndarray | None] = {}
        self.struct_sizes: dict[str, int] = {}
        self.inflated = self.cells = 0
        try:
            self.order = _LEVEL_5[data[_HEADER - 4 : _HEADER]]
            for kind, content in self._split(memoryview(data)[_HEADER:]):
                self._add_element(kind, content)
        except (KeyError, IndexError, StopIteration, _Damaged, struct.error, zlib.error) as error:
            cause = "this is a truncated or damaged MAT-file, or none that -v6 or -v7 would save"
            raise refusal(path, cause) from error

    def to_bytes(self) -> bytes:
        parts = [self.header]
        for kind, content in self.elements:
            packed = zlib.compress(content) if kind == _COMPRESSED else bytes(content)
            padding = 0 if kind == _COMPRESSED else -len(packed) % 8
            parts += [struct.pack(f"{self.order}II", kind, len(packed)), packed, bytes(padding)]
        return b"".join(parts)

    def _add_element(self, kind: int, content: memoryview) -> None:
        plain = self._inflate(content) if kind == _COMPRESSED else bytearray(content)
        self.elements.append((kind, plain))
        view = memoryview(plain)
        kind, view = next(self._split(view)) if kind == _COMPRESSED else (kind, view)
        if kind != _MATRIX:
            raise _Damaged
        self._add_array(view, None)

    def _add_array(self, content: memoryview, field: str | None) -> None:
        parts = self._split(content)
        flags = int(self._numbers(*next(parts))[0]) if content else _OPAQUE
        if flags & 0xFF == _OPAQUE:  # an object or an empty field, with no shape
            self.variables[field or ""] = None if content else np.empty((0, 0))
            return
        shape = self._numbers(*next(parts)).tolist()
        own_name = _name(next(parts)[1])
        name = field or own_name
        self.variables[name] = None
        if flags & 0xFF in _NUMERIC and not flags & _COMPLEX and len(shape) == 2:
            values = self._numbers(*next(parts), whole=False)
            if min(shape) < 0 or values.size != shape[0] * shape[1]:
                raise _Damaged
            self.cells += values.size
            limits.check_cells(self.path, self.cells)
            self.variables[name] = values.reshape(shape, order="F")
        elif flags & 0xFF == _STRUCT and field is None:
            self.struct_sizes[name] = size = int(np.prod(shape, dtype=object))
            width, names = max(1, int(self._numbers(*next(parts))[0])), next(parts)[1]
            for start in range(0, len(names) if size else 0, width):
                self._add_array(next(parts)[1], f"{name}.{_name(names[start : start + width])}")

    def _split(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        """The type and the content of each element."""
        while data:
            kind, size = struct.unpack_from(f"{self.order}II", data)
            if kind >> 16:  # up to four bytes go in the tag itself
                kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
            else:
                start, end = 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > min(end, len(data)):
                raise _Damaged
            yield kind, data[start : start + size]
            data = data[end:]

    def _numbers(self, kind: int, content: memoryview, *, whole: bool = True) -> np.ndarray:
        dtype = np.dtype(self.order + _NUMBERS[kind])
        if len(content) % dtype.itemsize or (whole and (dtype.kind == "f" or len(content) > 256)):
            raise _Damaged
        return np.frombuffer(content, dtype)

    def _inflate(self, content: memoryview) -> bytearray:
        """Inflate no more than the element declares, and that only within the limit."""
        _, size = struct.unpack(f"{self.order}II", zlib.decompressobj().decompress(content, 8))
        self.inflated += size
        limits.check_bytes(self.path, self.inflated, unpacked=True)
        stream = zlib.decompressobj()
        plain = stream.decompress(content, size + 16)  # with its tag and padding
        if not stream.eof:
            raise _Damaged
        return bytearray(plain)


class _Damaged(Exception):
    pass


def _name(content: memoryview) -> str:
    return bytes(content).partition(b"\0")[0].decode("latin-1")
