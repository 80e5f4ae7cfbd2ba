"""What the user asked for, checked as far as it can be without reading a file."""

import dataclasses
import enum
import math
import os
from pathlib import Path


class Fixed(enum.StrEnum):
    TREE = "tree"
    CLOSED = "closed"
    NONE = "none"


class Method(enum.StrEnum):
    BEST = "best"
    PAPER = "paper"


class Mismatch(enum.StrEnum):
    REFERENCE = "reference"
    GENERATORS = "generators"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `jaxswitch solve`. `None` stands for one that was not given."""

    network: str
    demands: Path | None
    mismatch: Mismatch
    budgets: tuple[int, ...] | None
    extras: tuple[int, ...] | None
    fixed: Fixed | None
    variations: int | None
    seed: int
    method: Method
    effort: int | None
    tolerance: float
    float32: bool
    chunk_size: int | None
    as_json: bool
    out: Path | None

    @property
    def inputs(self) -> tuple[Path, ...]:
        network = Path(os.path.expanduser(self.network))
        return (network,) if self.demands is None else (network, self.demands)

    def __post_init__(self) -> None:
        if (self.budgets is None) == (self.extras is None):
            raise ValueError(
                "give either --budget Q, the number of closed edges, "
                "or --extra K, the number beyond the fewest that connect the network"
            )
        if not 0 <= self.tolerance < math.inf:
            raise ValueError(f"--tolerance must be finite and not negative, not {self.tolerance}")
        if self.method == Method.PAPER and self.effort is not None:
            raise ValueError("--effort applies to --method best; the paper's method has none")
