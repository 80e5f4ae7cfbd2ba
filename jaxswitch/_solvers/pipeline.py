"""Relax, round, polish, certify. Every call that finds a plan or a bound comes through here."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float

from .._core.derivatives import constant
from .._core.noise import Seed
from .._core.stages import repeat
from .._problem.convex import convex_stand_in
from .._problem.judging import Verified, verify
from .._problem.problem import Choice, Problem
from .certifying import certify, certify_relaxation, keep_better
from .polishing.branch_exchange import exchange_branches
from .polishing.local_search import LocalSearch, search
from .polishing.polish import Polish, polish
from .polishing.today import final_switches, today_if
from .relaxation.descent import Method, descend
from .result import Relaxation, Result
from .rounding.drawing import Rounding, draw
from .rounding.sharpening import Sharpen

Start = Float[Array, " edges"] | None

_HANDOVER = np.float64(1e-2)  # the gap at which Newton's method takes over a smoothed problem


class Steps(NamedTuple):
    """How to solve a problem. A step that is None is left out."""

    method: Method
    tolerance: Float[Any, ""]
    rounding: Rounding = Sharpen()
    polish: Polish | None = None
    search: LocalSearch | None = None
    draws: int = 1
    smoothing: Float[Any, ""] | None = None


def find_plan(problem: Problem, steps: Steps, seed: Seed, start: Start) -> tuple[Result, Verified]:
    held, convex = constant(problem), convex_stand_in(problem)  # only the last solve differentiates
    relaxed = descend(convex, steps.method, steps.tolerance, start)
    # A feeder's first finalist is today's state, so only a plan that beats it can take its place.
    feeder = problem.feeder
    from_today = feeder is not None and feeder.today is not None and problem.num_switchable > 0

    def attempt(turn: Any) -> Choice:
        index = turn - (turn > 0) if from_today else turn
        choice = drawn = draw(convex, steps.rounding, relaxed.best, seed, index)
        if steps.polish is not None:
            choice = polish(convex, steps.polish, drawn, relaxed.best, seed, index)
        if steps.search is not None and not problem.is_plain:
            choice = search(held, steps.search, (drawn, choice), relaxed.best, seed, index)
        if from_today:
            choice = today_if(held, turn == 0, choice)
        if steps.search is not None and feeder is not None:
            choice = exchange_branches(held, choice)
        return choice

    draws = steps.draws + from_today
    if draws == 1:
        choice = attempt(np.uint32(0))
    else:
        best = repeat(draws, lambda index: verify(held, attempt(index)), keep_better, held)
        choice = best.choice
    verified = verify(problem, choice)
    result = certify(problem, relaxed, verified)
    if feeder is not None and feeder.dead_island is not None:
        result = dataclasses.replace(result, closed=final_switches(held, result.closed))
    return result, verified


def find_relaxation(problem: Problem, steps: Steps, seed: None, start: Start) -> Relaxation:
    tolerance = steps.tolerance if steps.smoothing is None else _HANDOVER.astype(problem.dtype)
    relaxed = descend(convex_stand_in(problem), steps.method, tolerance, start)
    return certify_relaxation(problem, relaxed, steps.smoothing, steps.tolerance)
