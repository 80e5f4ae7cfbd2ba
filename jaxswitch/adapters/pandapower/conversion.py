"""A net as MATPOWER's tables. pandapower computes the impedances, on a copy with all closed."""

import copy
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Bool, Int

from ..._core.errors import InputError
from ..._core.extras import require
from ..._core.wording import named
from ..._formats.case import Label
from ..._formats.matpower import columns
from ..._formats.matpower.tables import Tables
from ..checks import refuse_any, those
from ..grids import Rows, as_tables
from .elements import Branch, bus_labels, inner_bus

if TYPE_CHECKING:
    from pandapower import pandapowerNet

_UNMODELLED = ("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar")
_NEEDED = {
    "line": ("length_km", "r_ohm_per_km", "x_ohm_per_km"),
    "load": ("p_mw", "q_mvar", "scaling"),
    "sgen": ("p_mw", "q_mvar", "scaling"),
    "gen": ("p_mw", "scaling"),
}


def convert(
    net: "pandapowerNet", branches: list[Branch], usable: Bool[np.ndarray, " branches"]
) -> tuple[Tables, list[str]]:
    """The buses that usable branches join to a source, those branches, and notes on the rest."""
    _check(net)
    closed_net = _closed_copy(net, list(compress(branches, usable)))
    ppc, lookups = _run_converter(closed_net)
    buses = bus_labels(net)
    for table in ("xward", "trafo3w"):
        inner = [inner_bus(table, element) for element in net[table].index]
        buses.update(zip(lookups["aux"].get(table, ()), inner, strict=True))
    # The converter numbers the buses that it drops last.
    bus_rows, labels = lookups["bus"][list(buses)], list(buses.values())
    live = bus_rows < len(ppc["bus"])
    numbers = np.where(live, _bus_numbers(net, len(buses)), np.nan)
    bus, gen = ppc["bus"][bus_rows[live]].real, ppc["gen"].real.copy()
    bus[:, columns.BUS_I] = numbers[live]
    number_of_row = dict(zip(bus_rows, numbers, strict=True))
    gen[:, columns.GEN_BUS] = [number_of_row[row] for row in gen[:, columns.GEN_BUS]]
    branch = _branch_table(net, branches, ppc, dict(zip(labels, numbers, strict=True)))
    kept = usable & ~np.isnan(branch[:, [columns.F_BUS, columns.T_BUS]]).any(axis=1)
    if not kept.any():
        raise InputError("The net has no branch that leads to an external grid or a slack.")
    names = [each.label for each in branches]

    notes = []
    if not live.all():
        lost = net.load[net.load.in_service & net.load.bus.isin(list(compress(buses, ~live)))]
        notes.append(
            f"Left out {those(~live, 'bus', labels)}, out of service or with no way to a source, "
            f"and so {(lost.p_mw * lost.scaling).sum():,.6g} MW of load."
        )
    if not kept.all():
        notes.append(f"Left out {those(~kept, 'branch', names)}, out of service or unsupplied.")
    if net.dcline.in_service.any():
        notes.append("DC lines inject their set active power at both ends, and no plan opens them.")
    if net.asymmetric_load.in_service.any() or net.asymmetric_sgen.in_service.any():
        notes.append("Summed asymmetric loads' phases, as runpp does. rundcpp leaves them out.")
    if any("asym" in field for field in ppc):
        notes.append("Asymmetric branches count by their impedance from the first bus.")
    tables = as_tables(
        str(net.name or "net"),
        float(net.sn_mva),
        bus=Rows(bus, list(compress(labels, live))),
        gen=Rows(gen, range(1, len(gen) + 1)),
        branch=Rows(branch[kept], list(compress(names, kept))),
    )
    return tables, notes


def _check(net: "pandapowerNet") -> None:
    if present := [table for table in _UNMODELLED if table in net and net[table].in_service.any()]:
        raise InputError(
            f"The elements in the net's {named('table', present)} lie outside the model. "
            "Take them out of service, and add what they inject as static generators."
        )
    if not (net.ext_grid.in_service.any() or (net.gen.slack & net.gen.in_service).any()):
        raise InputError("The net has no external grid or slack generator in service.")
    for table, needed in _NEEDED.items():
        for column in needed:
            odd = ~np.isfinite(net[table][column].to_numpy(float))
            refuse_any(odd, table, net[table].index, f"`{column}` must be a finite number")


def _closed_copy(net: "pandapowerNet", usable: list[Branch]) -> "pandapowerNet":
    net = copy.deepcopy(net)
    for table in ("line", "trafo", "impedance"):
        elements = [branch.element for branch in usable if branch.table == table]
        net[table].loc[elements, "in_service"] = True
    net.switch["closed"] = True
    # Any impedance keeps pandapower from fusing a switch's buses. `_branch_table` removes it.
    net.switch["z_ohm"] = net.switch.z_ohm.where(net.switch.z_ohm > 0, 1.0)
    # Without this column, the converter rates every branch at 100 MVA.
    for table in ("line", "trafo", "trafo3w"):
        net[table]["max_loading_percent"] = net[table].get("max_loading_percent", np.nan)
        net[table]["max_loading_percent"] = net[table].max_loading_percent.astype(float).fillna(100)
    # The converter would clip reactive power to its limits, which `runpp` does not.
    net.sgen = net.sgen.drop(columns=["min_q_mvar", "max_q_mvar"], errors="ignore")
    net.pop("q_capability_characteristic", None)
    _inject_dc_lines(net)
    return net


def _inject_dc_lines(net: "pandapowerNet") -> None:
    """The converter leaves them out."""
    create_sgen = require("pandapower", "pandapower").create_sgen
    for line in net.dcline[net.dcline.in_service].itertuples():
        sender, receiver = (line.from_bus, line.to_bus)[:: 1 if line.p_mw > 0 else -1]
        create_sgen(net, sender, -abs(line.p_mw))
        create_sgen(net, receiver, abs(line.p_mw) * (1 - line.loss_percent / 100) - line.loss_mw)


def _run_converter(net: "pandapowerNet") -> tuple[dict[str, Any], dict[str, Any]]:
    to_ppc = require("pandapower.converter.pypower.to_ppc", "pandapower").to_ppc
    try:
        return to_ppc(net, init="flat", mode="pf"), net._pd2ppc_lookups
    except (UserWarning, FloatingPointError) as error:
        raise InputError(f"pandapower cannot convert the net: {error}") from error


def _bus_numbers(net: "pandapowerNet", size: int) -> Int[np.ndarray, " buses"]:
    """The indices, which notes cite, and further numbers for the inner buses."""
    return np.r_[net.bus.index, net.bus.index.max() + 1 + np.arange(size - len(net.bus))]


def _branch_table(
    net: "pandapowerNet", branches: list[Branch], ppc: dict[str, Any], number: dict[Label, float]
) -> np.ndarray:
    """A row for each branch, with today's status. An end that is left out is NaN."""
    in_service = net.bus.in_service
    couplers = net.switch[net.switch.et == "b"]
    converted = np.ones(len(branches), bool)  # all but the switches at a bus out of service
    is_coupler = np.array([each.table == "switch" for each in branches], bool)
    converted[is_coupler] = in_service[couplers.bus].values & in_service[couplers.element].values
    table = np.zeros((len(branches), ppc["branch"].shape[1]))
    table[np.flatnonzero(converted)[ppc["internal"]["branch_is"]]] = ppc["branch"].real

    ends = [[number[end] for end in each.ends] for each in branches]
    table[:, [columns.F_BUS, columns.T_BUS]] = np.reshape(ends, (-1, 2))
    table[:, columns.BR_STATUS] = [each.closed for each in branches]
    ideal = np.flatnonzero(is_coupler)[~(couplers.z_ohm.to_numpy(float) > 0)]
    table[ideal, columns.BR_R] = table[ideal, columns.BR_X] = 0
    rated = np.array([each.table in ("line", "trafo", "trafo3w") for each in branches], bool)
    table[~rated | np.isnan(table[:, columns.RATE_A]), columns.RATE_A] = 0
    return table
