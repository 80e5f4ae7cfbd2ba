"""Cut the rounds of an elimination into equal blocks of indices, for one loop to run through.

A loop over blocks compiles in the same time for any network, where unrolled rounds would not.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import ArrayLike, Int

from .rounds import Stars, choose_rounds, pair_keys, spoke_pairs


class EliminationPlan(NamedTuple):
    """Where each conductance lives during an elimination, and what is added to what.

    Conductances live in slots: first the spokes, block by block, then the core's square, then one
    slot that takes self-loops and padding. A block holds whole stars from a single round.
    """

    edge_slot: Int[ArrayLike, " edges"]
    centre: Int[ArrayLike, "blocks width"]
    neighbour: Int[ArrayLike, "blocks width"]
    star: Int[ArrayLike, "blocks width"]  # the position in the block of the star's first spoke
    update_range: Int[ArrayLike, "blocks 2"]  # each block's rows of the next three arrays
    update_slot: Int[ArrayLike, "rows row_width"]
    update_first: Int[ArrayLike, "rows row_width"]
    update_second: Int[ArrayLike, "rows row_width"]
    pivot_slot: Int[ArrayLike, " nodes"]  # just past the spokes for a node that has no star
    core: Int[ArrayLike, " core"]

    @property
    def num_slots(self) -> int:
        return np.size(self.centre) + np.size(self.core) ** 2 + 1


def plan_elimination(
    source: Int[np.ndarray, " edges"],
    target: Int[np.ndarray, " edges"],
    num_nodes: int,
    *,
    block_size: int | None,
    wide: bool,
) -> EliminationPlan | None:
    """Plan an exact elimination, unless it fills too much. `wide` asks for few, large blocks."""
    chosen = choose_rounds(source, target, num_nodes)
    if chosen is None:
        return None
    rounds, core = chosen
    spokes_per_round = sum(len(stars.centre) for stars in rounds) // max(len(rounds), 1)
    largest_star = max((int(np.bincount(stars.centre).max()) for stars in rounds), default=1)
    # Padding wastes half a block a round on a CPU. A GPU pays for each block, however small.
    usual = 4 * spokes_per_round if wide else min(max(spokes_per_round // 3, 32), 512)
    width = max(block_size or usual, largest_star)
    blocks = [block for stars in rounds for block in _cut(stars, width)]
    # Loops and gathers need something to index, so a plan that is all core gets an empty block.
    blocks = blocks or [Stars(np.zeros(0, int), np.zeros(0, int))]

    slots = _Slots(blocks, width, core, num_nodes)
    pivot_slot = np.full(num_nodes, len(blocks) * width)
    star_starts = [np.searchsorted(block.centre, block.centre) for block in blocks]
    for index, (block, star) in enumerate(zip(blocks, star_starts, strict=True)):
        pivot_slot[block.centre] = index * width + star

    firsts, seconds = zip(*(spoke_pairs(block.centre) for block in blocks), strict=True)
    filled = [
        slots.find(block.neighbour[first], block.neighbour[second])
        for block, first, second in zip(blocks, firsts, seconds, strict=True)
    ]
    row_width = 4 * width if wide else width
    num_rows = np.array([max(1, -(-len(updates) // row_width)) for updates in filled])
    return EliminationPlan(
        edge_slot=slots.find(source, target),
        centre=_rows([block.centre for block in blocks], width),
        neighbour=_rows([block.neighbour for block in blocks], width),
        star=_rows(star_starts, width),
        update_range=np.stack([np.cumsum(num_rows) - num_rows, np.cumsum(num_rows)], axis=1),
        update_slot=_rows(filled, row_width, padding=slots.spare),
        update_first=_rows(list(firsts), row_width),
        update_second=_rows(list(seconds), row_width),
        pivot_slot=pivot_slot,
        core=core,
    )


class _Slots:
    """Finds the slot of the conductance between two nodes."""

    def __init__(
        self, blocks: list[Stars], width: int, core: Int[np.ndarray, " core"], num_nodes: int
    ) -> None:
        rows, columns = np.triu_indices(len(core), 1)
        keys = [pair_keys(block.centre, block.neighbour, num_nodes) for block in blocks]
        slots = [index * width + np.arange(len(block)) for index, block in enumerate(keys)]
        self.spare = len(blocks) * width + len(core) ** 2
        # The last key is above all others, so that every search lands on some entry.
        keys += [pair_keys(core[rows], core[columns], num_nodes), np.array([num_nodes**2])]
        slots += [len(blocks) * width + rows * len(core) + columns, np.array([self.spare])]
        order = np.argsort(np.concatenate(keys))
        self.keys, self.slots = np.concatenate(keys)[order], np.concatenate(slots)[order]
        self.num_nodes = num_nodes

    def find(
        self, first: Int[np.ndarray, " pairs"], second: Int[np.ndarray, " pairs"]
    ) -> Int[np.ndarray, " pairs"]:
        found = np.searchsorted(self.keys, pair_keys(first, second, self.num_nodes))
        return np.where(first == second, self.spare, self.slots[found]).astype(np.int32)


def _cut(stars: Stars, width: int) -> list[Stars]:
    """Split a round into blocks of at most `width` spokes, without splitting a star."""
    blocks, start = [], 0
    while start < len(stars.centre):
        stop = start + width
        if stop < len(stars.centre):
            stop = int(np.searchsorted(stars.centre, stars.centre[stop]))
        blocks.append(Stars(stars.centre[start:stop], stars.neighbour[start:stop]))
        start = stop
    return blocks


def _rows(
    pieces: list[Int[np.ndarray, " _"]], width: int, padding: int = 0
) -> Int[np.ndarray, "rows width"]:
    """Lay each piece out on whole rows of its own, at least one."""
    padded = [
        np.pad(piece, (0, -len(piece) % width if len(piece) else width), constant_values=padding)
        for piece in pieces
    ]
    return np.concatenate(padded, dtype=np.int32).reshape(-1, width)
