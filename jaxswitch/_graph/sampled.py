"""Symbolic sampled elimination: the paper's approximate Cholesky, with its pattern drawn once.

A star's heaviest spokes are joined exactly. Each of the others is joined to one heavier spoke,
drawn by weight, so edges don't multiply. The pattern must serve every set of switches, so it is
drawn as if little but the backbone were closed: a spoke then leans on one that is sure to conduct.
"""

import numpy as np
from jaxtyping import Bool, Float, Int

from .exact import MAX_CORE, Rounds
from .remainder import Remainder, Weights
from .stars import Stars, places

_EXACT_SPOKES = 4  # halves the iterations of plain sampling, for 1.4 times its spokes
_FAINT = 1e-4  # how far the edges outside the backbone are taken to be closed
# Past this place in a star, spokes that owe nothing to the backbone share an edge, so many to one.
# Otherwise an expander's degrees would grow without end, and its rounds would shrink.
_CROWD, _SHARERS = 12, 4
_SHARE = 0.3
_SMALL_CORE = 128


def sampled_rounds(
    source: Int[np.ndarray, " edges"],
    target: Int[np.ndarray, " edges"],
    num_nodes: int,
    weights: Float[np.ndarray, " edges"],
    backbone: Bool[np.ndarray, " edges"],
) -> Rounds:
    """Rounds that leave a small or a crowded core. The same graph always gives the same ones."""
    weights = weights.astype(float) / weights.max(initial=0)
    # The second kind of weight follows the backbone alone.
    kinds = np.stack([np.where(backbone, weights, _FAINT * weights), backbone * weights])
    graph = Remainder.merge(np.arange(num_nodes), source, target, kinds)
    random, rounds = np.random.default_rng(0), []

    while len(graph.nodes) > np.clip(4 * np.sqrt(len(graph.low)), _SMALL_CORE, MAX_CORE):
        chosen = graph.of_low_degree(_SHARE)
        centre, neighbour, kinds = graph.spokes(chosen)
        order = np.argsort(-kinds[0])
        order = order[np.argsort(2 * centre[order] + (kinds[1, order] == 0), kind="stable")]
        stars, fill = _sample(Stars(centre[order], neighbour[order]), kinds[:, order], random)
        ends = stars.neighbour[np.hstack([stars.pairs(), stars.joins])]
        rounds.append(stars.renumbered(graph.nodes))
        graph = graph.without(chosen, ends, fill)
    return rounds, graph.nodes


def _sample(stars: Stars, kinds: Weights, random: np.random.Generator) -> tuple[Stars, Weights]:
    """Draw the joins of stars sorted heaviest first, and weigh all the edges that they leave."""
    place = places(stars.centre)
    light = np.flatnonzero(place >= _EXACT_SPOKES)
    first = light - place[light]

    pivots = np.stack([np.bincount(stars.centre, kind)[stars.centre] for kind in kinds])
    shares = kinds / np.maximum(pivots, np.finfo(float).tiny)
    running = np.cumsum(shares, axis=1) - shares
    before = np.maximum(running[:, light] - running[:, first], 0)
    drawn = running[0, first] + random.random(len(light)) * before[0]
    partner = np.clip(np.searchsorted(running[0], drawn) - 1, first, light - 1)

    crowded = np.flatnonzero((place[light] >= _CROWD) & (kinds[1, light] == 0))
    leader = np.arange(len(light))
    leader[crowded] -= places(first[crowded]) % _SHARERS
    stars = stars._replace(light=light, joins=np.stack([partner, light])[:, leader])
    left, right = stars.pairs()
    return stars, np.hstack([kinds[:, left] * shares[:, right], kinds[:, light] * before])
