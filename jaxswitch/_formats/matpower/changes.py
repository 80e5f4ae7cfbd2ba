"""A MATPOWER table of changes, as scenarios: each label's rows scale some of the case's loads.

The loads are those of MATPOWER's `apply_changes`. That leaves generation as it is, for an optimal
power flow to settle; here it follows the load.
"""

import dataclasses
from pathlib import Path

import numpy as np
from jaxtyping import Bool, Float, Int

from ..._core.wording import count, refusal
from ..balancing import Demands, sum_by
from ..scenarios import Scenarios, chunks
from . import columns
from .columns import CT_CHGTYPE, CT_COL, CT_LABEL, CT_NEWVAL, CT_ROW, CT_TABLE
from .grid import Grid
from .injections import mismatch_shares, supply_notes
from .matfile import MatFile
from .script import interpret
from .tables import LARGEST, Table, Tables

_CT = columns.INDEX_FUNCTIONS["idx_ct"]
_LOADS = [_CT[f"CT_LOAD_{which}_{power}"] for which in ("ALL", "FIX") for power in ("P", "PQ")]


def read_changes(
    path: Path, tables: Tables, grid: Grid, node: Int[np.ndarray, " buses"], share_mismatch: bool
) -> Demands:
    changes = _load_changes(path)
    area, area_notes = _areas(changes, tables.bus)
    labels, scenario = np.unique(changes.values[:, CT_LABEL], return_inverse=True)
    shares, share_notes = mismatch_shares(grid, share_mismatch)
    hours = _Hours(
        changes=changes,
        order=np.argsort(scenario, kind="stable"),
        starts=np.cumsum([0, *np.bincount(scenario)]),
        area=area,
        base_load=tables.bus.finite(columns.PD),
        live=tables.bus.values[:, columns.BUS_TYPE] != columns.ISOLATED,
        grid=grid,
        node=node,
        shares=shares,
    )
    _refuse_dispatchable_loads(grid)
    scenarios = Scenarios((len(labels), int(node.max()) + 1), hours.demands)
    # Every change is tried now, so that a study doesn't meet a bad one after hours.
    spans = (range(rows.start, rows.stop) for rows in chunks(scenarios.shape))
    totals = np.concatenate([hours.loads(rows).sum(axis=1) for rows in spans])
    takers = "the generators, by capacity" if share_mismatch else "the reference bus"
    follows = (
        f"{path.name} gives {count(len(labels), 'scenario')}, with loads of {totals.min():,.6g} to "
        f"{totals.max():,.6g} MW (the case has {hours.base_load[hours.live].sum():,.6g}). "
        "Generation follows: every PG is scaled with its component's load, whatever its limits, "
        f"and the difference that remains goes to {takers}."
    )
    notes = (*area_notes, *supply_notes(grid), *share_notes, follows)
    return Demands(scenarios, tuple(labels.astype(int).tolist()), notes)


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Hours:
    changes: Table
    order: Int[np.ndarray, " changes"]  # by scenario, and within one as in the file
    starts: Int[np.ndarray, " scenarios+1"]
    area: Float[np.ndarray, " rows"]  # these three cover isolated buses too, as MATPOWER's do
    base_load: Float[np.ndarray, " rows"]
    live: Bool[np.ndarray, " rows"]
    grid: Grid
    node: Int[np.ndarray, " buses"]
    shares: Float[np.ndarray, " buses"]

    def demands(self, scenarios: Int[np.ndarray, " rows"]) -> Float[np.ndarray, "rows nodes"]:
        grid, component = self.grid, self.grid.component
        size, shunts = int(component.max()) + 1, grid.bus.finite(columns.GS)
        load = (self.loads(scenarios) + shunts) * grid.supplied
        before = np.bincount(component, self.base_load[self.live] + shunts)
        after = sum_by(component, load, size)
        growth = np.divide(after, before, np.ones_like(after), where=before > 1 / LARGEST)
        generation = np.bincount(grid.gen_bus, grid.gen.finite(columns.PG), len(grid.bus))
        power = generation * growth[:, component] - load
        power -= self.shares * sum_by(component, power, size)[:, component]
        return sum_by(self.node, power / grid.base_mva, int(self.node.max()) + 1)

    def loads(self, scenarios: Int[np.ndarray, " rows"] | range) -> Float[np.ndarray, "rows buses"]:
        loads = np.tile(self.base_load, (len(scenarios), 1))
        with np.errstate(all="ignore"):  # `apply` refuses what is not finite
            for load, scenario in zip(loads, scenarios, strict=True):
                for change in self.order[self.starts[scenario] : self.starts[scenario + 1]]:
                    self.apply(change, load)
        return loads[:, self.live]

    def apply(self, change: int, load: Float[np.ndarray, " rows"]) -> None:
        _, _, table, row, _, kind, value = self.changes.values[change].tolist()
        if table == _CT["CT_TAREALOAD"]:
            buses = np.flatnonzero(self.area == row)
        else:
            buses = np.array([int(row) - 1]) if row else np.arange(len(load))
        if kind == _CT["CT_ADD"]:
            value += load[buses][self.live[buses]].sum()
        total = load[buses].sum()
        if kind != _CT["CT_REL"]:
            if total == 0 and value != 0:
                raise self.changes.refusal(change, CT_NEWVAL, "is for buses with no load to scale")
            value = value / total if total else 1
        load[buses] = scaled = load[buses] * value
        if not (np.abs(scaled) < LARGEST).all():
            raise self.changes.refusal(change, CT_NEWVAL, "makes a load too large to compute with")


def _load_changes(path: Path) -> Table:
    if path.suffix.lower() == ".m":
        script = interpret(path)
        name = script.outputs[0] if script.outputs else "chgtab"
        values, lines = script.variables.get(name), script.lines.get(name)
    else:
        values, lines = MatFile(path).variables.get("chgtab"), None
    if values is None or not values.size:
        raise refusal(path, "expected a table of changes, as MATPOWER's apply_changes takes")
    if values.shape[1] != CT_NEWVAL + 1:
        raise refusal(path, f"a table of changes has 7 columns, but its shape is {values.shape}")
    changes = Table(path, "change", values.astype(float), np.arange(1, len(values) + 1), lines)

    label = changes.finite(CT_LABEL)
    changes.check(CT_LABEL, (label % 1 == 0) & (np.abs(label) < 2**53), "must be a whole number")
    changes.finite(CT_NEWVAL)
    for column, allowed, cause in (
        (CT_TABLE, [_CT["CT_TLOAD"], _CT["CT_TAREALOAD"]], "must be CT_TLOAD or CT_TAREALOAD"),
        # A negative code also scales costs, which play no part here.
        (CT_COL, [*_LOADS, *np.negative(_LOADS)], "must be CT_LOAD_ALL_P, CT_LOAD_FIX_P or a _PQ"),
        (CT_CHGTYPE, [1, 2, 3], "must be CT_REP, CT_REL or CT_ADD"),
    ):
        valid = np.isin(changes.values[:, column], allowed)
        changes.check(column, valid, f"{cause}: scenarios can change only the loads of buses")
    return changes


def _areas(changes: Table, bus: Table) -> tuple[Float[np.ndarray, " rows"], list[str]]:
    """The area of each bus, once every change is known to name buses that exist."""
    row, by_area = changes.finite(CT_ROW), changes.values[:, CT_TABLE] == _CT["CT_TAREALOAD"]
    in_table = np.isin(row, np.arange(len(bus) + 1))
    changes.check(CT_ROW, by_area | in_table, "must be a row of the bus table, or 0 for all")
    area, notes = bus.values[:, columns.BUS_AREA], []
    if by_area.any() and not np.isin(row[by_area], area).any():
        zone = bus.values[:, columns.ZONE] if bus.values.shape[1] > columns.ZONE else area
        if np.isin(row[by_area], zone).all():
            area = zone
            notes.append(f"The case has none of the areas of {changes.path.name}; took its zones.")
    changes.check(CT_ROW, ~by_area | np.isin(row, area), f"is no area of {bus.path.name}")
    return area, notes


def _refuse_dispatchable_loads(grid: Grid) -> None:
    gen = grid.gen.values
    if gen.shape[1] > columns.PMIN:
        is_load = (gen[:, columns.PMIN] < 0) & (gen[:, columns.PMAX] == 0)
        cause = "marks a dispatchable load, which a table of changes cannot scale here"
        grid.gen.check(columns.PMIN, ~is_load, cause)
