"""Active power at each bus, balanced so that every component sums to zero."""

import numpy as np
from jaxtyping import Float

from ..._core.wording import named, refusal
from . import columns
from .grid import Grid

_NEGLIGIBLE = 1e-9  # as a share of the sum of all magnitudes


def active_injections(
    grid: Grid, *, share_mismatch: bool
) -> tuple[Float[np.ndarray, " buses"], list[str]]:
    """Generation less load and shunts, per unit, and the notes on how it was balanced."""
    shares, share_notes = mismatch_shares(grid, share_mismatch)
    load, power = _load_and_net_power(grid)
    power = power * grid.supplied
    shortfall = -np.bincount(grid.component, power)
    correction = shares * shortfall[grid.component]
    notes = [*supply_notes(grid), *share_notes]

    # Where only the sources generate, as in a feeder, there was nothing to choose.
    has_choice = not grid.is_source[grid.gen_bus].all()
    if has_choice and np.abs(shortfall).max() > _NEGLIGIBLE * np.abs(power).sum():
        notes.append(_mismatch_note(grid, correction, load[grid.supplied].sum()))
    return (power + correction) / grid.base_mva, notes


def mismatch_shares(
    grid: Grid, share_mismatch: bool
) -> tuple[Float[np.ndarray, " buses"], list[str]]:
    """The part of its component's mismatch that each bus takes up."""
    if not grid.is_source.any():
        raise refusal(grid.bus.path, "it has no reference bus and no generator in service")
    shares, notes = grid.is_source.astype(float), []
    if share_mismatch:
        limit = grid.gen.limits(columns.PMAX)
        if (unlimited := limit == np.inf).any():
            generators = named("generator", grid.gen.rows[unlimited])
            notes.append(f"No share of the mismatch goes to {generators}, whose PMAX is infinite.")
        capacity = np.bincount(grid.gen_bus, np.where(unlimited, 0, limit.clip(0)), len(shares))
        shares = np.where(np.isin(grid.component, grid.component[capacity > 0]), capacity, shares)
    total = np.bincount(grid.component, shares)
    return shares / np.where(total > 0, total, 1)[grid.component], notes


def supply_notes(grid: Grid) -> list[str]:
    """Name the load that no source can reach, and the load that none reaches today."""
    (load, power), notes = _load_and_net_power(grid), []
    if (lost := ~grid.supplied & (power != 0)).any():
        notes.append(
            f"Left out {load[lost].sum():,.6g} MW of load at {grid.name_buses(lost)}: "
            "no branch, open or closed, leads from there to a source."
        )
    # A plan connects each component, so an island behind open branches needs no source of its own.
    island = grid.islands(grid.closed)
    if (cut_off := ~np.isin(island, island[grid.is_source]) & grid.supplied & (power != 0)).any():
        notes.append(
            f"Open branches cut {grid.name_buses(cut_off)} off from the reference bus today. "
            "The demand there is kept, and every plan connects it."
        )
    return notes


def _load_and_net_power(
    grid: Grid,
) -> tuple[Float[np.ndarray, " buses"], Float[np.ndarray, " buses"]]:
    load = grid.bus.finite(columns.PD) + grid.bus.finite(columns.GS)
    return load, np.bincount(grid.gen_bus, grid.gen.finite(columns.PG), len(load)) - load


def _mismatch_note(grid: Grid, correction: Float[np.ndarray, " buses"], load: float) -> str:
    takers, net = correction != 0, correction.sum()
    if grid.is_source[takers].all():
        who = f"reference {grid.name_buses(takers)}"
    else:
        who = "the generators, in proportion to their capacity"
    return (
        f"Generation is {abs(net):,.6g} MW {'short of' if net > 0 else 'above'} "
        f"the load of {load:,.6g} MW. The difference goes to {who}."
    )
