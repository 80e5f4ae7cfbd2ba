"""Write the rounds of an elimination as rows of indices, for two short loops to run through.

A loop over rows compiles in the same time for any network, where unrolled rounds would not.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import ArrayLike, Int

from .rounds import Stars, choose_rounds, pair_keys, spoke_pairs

# Slots that hold no conductance, counted from the end. The spare takes self-loops and padding.
ONE, SPARE = -2, -1


class EliminationPlan(NamedTuple):
    """Where each number lives during an elimination, and what is added to what.

    Numbers live in slots: the spokes row by row, a pivot for each node, the core's square, a
    constant 1 and a spare. The factorisation is a list of updates of a single form,

        slots[target] += slots[left] * slots[right] / slots[divisor],

    in rows whose entries don't depend on each other. A row of spokes comes from a single round.
    """

    edge_slot: Int[ArrayLike, " edges"]
    updates: tuple[Int[ArrayLike, "update_rows update_width"], ...]  # target, left, right, divisor
    centre: Int[ArrayLike, "rows width"]
    neighbour: Int[ArrayLike, "rows width"]
    core: Int[ArrayLike, " core"]

    def num_slots(self, num_nodes: int) -> int:
        return np.size(self.centre) + num_nodes + np.size(self.core) ** 2 + 2


def plan_elimination(
    source: Int[np.ndarray, " edges"],
    target: Int[np.ndarray, " edges"],
    num_nodes: int,
    *,
    block_size: int | None,
    wide: bool,
) -> EliminationPlan | None:
    """Plan an exact elimination, unless it fills too much. `wide` asks for few, long rows."""
    chosen = choose_rounds(source, target, num_nodes)
    if chosen is None:
        return None
    # Loops need something to index, so a plan that is all core gets an empty round.
    rounds, core = chosen[0] or [Stars(np.zeros(0, int), np.zeros(0, int))], chosen[1]
    width = block_size or _width([len(stars.centre) for stars in rounds], wide)
    slots = _Slots(rounds, width, core, num_nodes)

    phases = []
    for stars, spokes in zip(rounds, slots.spokes, strict=True):
        pivots, one = slots.first_pivot + stars.centre, np.full_like(spokes, slots.count + ONE)
        left, right = spoke_pairs(stars.centre)
        joined = slots.find(stars.neighbour[left], stars.neighbour[right])
        phases.append(np.stack([pivots, spokes, one, one], dtype=np.int32))
        phases.append(np.stack([joined, spokes[left], spokes[right], pivots[left]], dtype=np.int32))

    update_width = block_size or _width([phase.shape[1] for phase in phases], wide)
    idle = slots.count + np.array([[SPARE], [ONE], [ONE], [ONE]])
    return EliminationPlan(
        edge_slot=slots.find(source, target),
        updates=tuple(_rows(phases, update_width, idle)),
        centre=_rows([stars.centre for stars in rounds], width, 0),
        neighbour=_rows([stars.neighbour for stars in rounds], width, 0),
        core=core,
    )


class _Slots:
    """Lays the slots out, and finds the one between two nodes."""

    def __init__(
        self, rounds: list[Stars], width: int, core: Int[np.ndarray, " core"], num_nodes: int
    ) -> None:
        sizes = [len(stars.centre) for stars in rounds]
        starts = np.cumsum([0] + [_padded(size, width) for size in sizes])
        self.spokes = [start + np.arange(size) for start, size in zip(starts, sizes, strict=False)]
        self.first_pivot, self.num_nodes = int(starts[-1]), num_nodes
        self.count = self.first_pivot + num_nodes + len(core) ** 2 + 2

        rows, columns = np.triu_indices(len(core), 1)
        keys = [pair_keys(*stars, num_nodes) for stars in rounds]
        # The last key is above all others, so that every search lands on some entry.
        keys += [pair_keys(core[rows], core[columns], num_nodes), np.array([num_nodes**2])]
        square = self.first_pivot + num_nodes + rows * len(core) + columns
        order = np.argsort(np.concatenate(keys))
        self.keys = np.concatenate(keys)[order]
        self.slots = np.concatenate([*self.spokes, square, [self.count + SPARE]])[order]

    def find(
        self, first: Int[np.ndarray, " pairs"], second: Int[np.ndarray, " pairs"]
    ) -> Int[np.ndarray, " pairs"]:
        found = np.searchsorted(self.keys, pair_keys(first, second, self.num_nodes))
        return np.where(first == second, self.count + SPARE, self.slots[found])


def _width(sizes: list[int], wide: bool) -> int:
    """The row width that costs least, when starting a row costs as much as so many entries."""
    overhead = 20_000 if wide else 24
    widths = [16 * factor * 4**power for power in range(7) for factor in (1, 2, 3)]
    return min(widths, key=lambda w: sum(_padded(size, w) for size in sizes) * (1 + overhead / w))


def _padded(size: int, width: int) -> int:
    return max(1, -(-size // width)) * width


def _rows(
    pieces: list[Int[np.ndarray, "*fields _"]], width: int, padding: ArrayLike
) -> Int[np.ndarray, "*fields rows width"]:
    """Lay each piece out on whole rows of its own, at least one."""
    fields, sizes = pieces[0].shape[:-1], [piece.shape[-1] for piece in pieces]
    starts = np.cumsum([0] + [_padded(size, width) for size in sizes])
    rows = np.full((*fields, starts[-1]), padding, np.int32)
    for piece, start, size in zip(pieces, starts, sizes, strict=False):
        rows[..., start : start + size] = piece
    return rows.reshape(*fields, -1, width)
