"""Time rivals against each other, and print tables."""

import os
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np


class Timing(NamedTuple):
    first: float  # seconds, with any compilation
    warm: float
    output: Any


def race(rivals: dict[str, Callable[[], Any]], repeats: int = 5) -> dict[str, Timing]:
    """Each rival's first call and its median after that. Taking turns shares out any slow spell."""
    firsts = {name: clock(call) for name, call in rivals.items()}
    turns = [{name: clock(call)[0] for name, call in rivals.items()} for _ in range(repeats)]
    return {
        name: Timing(first, float(np.median([turn[name] for turn in turns])), output)
        for name, (first, output) in firsts.items()
    }


def clock(call: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    output = jax.block_until_ready(call())
    return time.perf_counter() - start, output


def heading(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    row(columns)
    row("---" for _ in columns)


def row(cells: Iterable[Any]) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def duration(seconds: float) -> str:
    return f"{1e3 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def own_cache(folder: Path) -> dict[str, str]:
    """The environment of a process that keeps its compiled programs in this folder."""
    kept = {
        name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"
    }
    return kept | {"XDG_CACHE_HOME": str(folder), "LOCALAPPDATA": str(folder)}
