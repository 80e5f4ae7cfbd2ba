"""Compiled programs on disk, so that a command that is run again neither traces nor compiles.

An entry is named by a digest of all that its program depends on, so a stale one is never found.
It begins with a digest of its name and content, so a damaged one is never loaded.
"""

import contextlib
import dataclasses
import functools
import hashlib
import os
import pickle
import platform
import sys
import tempfile
import zlib
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import jaxlib
import numpy as np

MOST_BYTES = 256 * 2**20

_SUFFIX = ".program"
_UNRELATED_SETTINGS = ("cache", "log", "traceback")


@dataclasses.dataclass(frozen=True)
class Store:
    """Nothing depends on it: whatever goes wrong here, the program is compiled instead."""

    folder: Path

    def load(self, signature: str) -> tuple[Any, Any] | None:
        """The program, and the shapes of its outputs."""
        from jax.experimental.serialize_executable import deserialize_and_load

        path = self._path(signature)
        try:
            content = path.read_bytes()
            checksum, packed = content[:32], content[32:]
            if checksum != _checksum(path, packed):
                return None
            (code, inputs, outputs), shapes = pickle.loads(zlib.decompress(packed))
            if b"lapack_" in code:
                _prepare_lapack()
            program = deserialize_and_load(code, inputs, outputs, execution_devices=[_device()])
        except Exception:
            return None
        with contextlib.suppress(OSError):
            path.touch()
        return program, shapes

    def save(self, signature: str, compiled: Any, shapes: Any) -> None:
        from jax.experimental.serialize_executable import serialize

        with contextlib.suppress(Exception):
            path = self._path(signature)
            packed = zlib.compress(pickle.dumps((serialize(compiled), shapes)), 1)
            descriptor, draft = tempfile.mkstemp(_SUFFIX, ".", self.folder)
            with open(descriptor, "wb") as file:
                file.write(_checksum(path, packed) + packed)
            os.replace(draft, path)
        with contextlib.suppress(OSError):
            self._trim()

    def _path(self, signature: str) -> Path:
        settings = [
            (name, value)
            for name, value in sorted(jax.config.values.items())
            if not any(word in name for word in _UNRELATED_SETTINGS)
        ]
        device = _device()
        hardware = device.device_kind, device.id, device.client.platform_version
        described = repr((signature, settings, hardware, os.environ.get("XLA_FLAGS"), _platform()))
        return self.folder / (hashlib.sha256(described.encode()).hexdigest() + _SUFFIX)

    def _trim(self) -> None:
        """Past the limit, those that were last used longest ago go."""
        entries = [(path.stat(), path) for path in self.folder.iterdir() if path.is_file()]
        room = MOST_BYTES
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            room -= status.st_size
            if room < 0:
                path.unlink(missing_ok=True)


def _device() -> Any:
    return jax.config.jax_default_device or jax.local_devices()[0]  # type: ignore[attr-defined]


def _checksum(path: Path, packed: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + packed).digest()


@functools.cache
def _platform() -> tuple[Any, ...]:
    """The library's source, what it is compiled with, and the processor that it is compiled for."""
    source = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source.update(path.read_bytes())
    versions = [module.__version__ for module in (jax, jaxlib, eqx, np)]  # type: ignore[attr-defined]
    features = np._core._multiarray_umath.__cpu_features__  # type: ignore[attr-defined]
    return source.hexdigest(), versions, sys.version, platform.machine(), features


def _prepare_lapack() -> None:
    """JAX finds LAPACK when it lowers a call to it. A loaded program would call a null pointer."""
    jax.jit(jax.lax.linalg.cholesky).lower(np.ones((1, 1), np.float32))
