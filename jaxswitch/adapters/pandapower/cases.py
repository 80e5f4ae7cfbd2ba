"""A net under the DC model, or as a feeder."""

import dataclasses
from typing import TYPE_CHECKING, Literal

import numpy as np

from ..._formats.case import Case, warn_of_notes
from ..._formats.matpower import columns
from ..._formats.matpower.losses import loss_case
from ..._formats.matpower.tables import Tables
from ..._grid.feeder import Feeder, build_feeder
from ..checks import check_choice
from ..grids import dc_model, with_bus_labels
from .conversion import convert
from .elements import Branch, check_net, list_branches

if TYPE_CHECKING:
    from pandapower import pandapowerNet

Switchable = Literal["switches", "branches"] | None

_SWITCH_RESISTANCE = 1e-8  # per unit


def from_pandapower(net: "pandapowerNet", *, switchable: Switchable = None) -> Case:
    """The DC model of a net, as `rundcpp` has it, per unit of `net.sn_mva`.

    Args:
        switchable: with `"switches"`, a branch without a switch is fixed, and one that is out of
            service is left out. With `"branches"`, any line, two-winding transformer or impedance
            may also go in or out of service. The default is `"switches"` if the net has one.
    """
    case = pandapower_case(net, switchable)
    warn_of_notes(case)
    return case


def feeder_from_pandapower(
    net: "pandapowerNet", *, switchable: Switchable = None
) -> tuple[Case, Feeder]:
    """The loss model of a net, as `feeders.read_feeder` gives it. See `from_pandapower`."""
    tables, branches, fixed, notes = _survey(net, switchable)
    # Without a resistance, a closed switch would fuse its buses and could never open.
    resistance = tables.branch.values[:, columns.BR_R]
    ideal = (resistance == 0) & [branch.table == "switch" for branch in branches]
    resistance[ideal] = _SWITCH_RESISTANCE
    if ideal.any():
        notes.append(f"Gave {_SWITCH_RESISTANCE:g} p.u. of resistance to ideal bus-bus switches.")

    case, circuit = loss_case(tables)
    case = with_bus_labels(case, tables)
    feeder = build_feeder(case.network, circuit).with_fixed(fixed)
    notes += [*case.notes, *_ac_omissions(net, branches)]
    case = dataclasses.replace(case, network=feeder.network, notes=tuple(notes))
    warn_of_notes(case)
    return case, feeder


def pandapower_case(net: "pandapowerNet", switchable: Switchable = None) -> Case:
    tables, _, fixed, notes = _survey(net, switchable)
    case = dc_model(tables)
    network = case.network.with_fixed(fixed | case.fused)
    return dataclasses.replace(case, network=network, notes=(*notes, *case.notes))


def _survey(
    net: "pandapowerNet", switchable: Switchable
) -> tuple[Tables, list[Branch], np.ndarray, list[str]]:
    """The tables, the branches in them, which of those are fixed, and the notes."""
    check_net(net)
    check_choice(switchable, "switchable", ("switches", "branches"))
    by_service = switchable == "branches" or (switchable is None and net.switch.empty)
    branches = list_branches(net)
    usable = [each.in_service or (by_service and each.has_two_ends) for each in branches]
    tables, notes = convert(net, branches, np.array(usable, bool))
    kept = set(tables.branch.rows)
    branches = [each for each in branches if each.label in kept]
    fixed = np.array(
        [not (each.switches or (by_service and each.has_two_ends)) for each in branches]
    )
    if switchable is None and not by_service and fixed.any():
        notes.append(
            f"Only switches may open, so {fixed.sum():,} of {len(fixed):,} branches are fixed. "
            "With switchable='branches', a plan may take branches out of service."
        )
    return tables, branches, fixed, notes


def _ac_omissions(net: "pandapowerNet", branches: list[Branch]) -> list[str]:
    """What `runpp` models and the sweep does not."""
    switched = [each.element for each in branches if each.table == "line" and each.switches]
    present = {
        "transformers' iron losses": net.trafo.pfe_kw.any() or net.trafo3w.pfe_kw.any(),
        "lines' conductance": net.line.g_us_per_km.any(),
        "the charging of a line that is open at one end": net.line.c_nf_per_km[switched].any(),
        "the loads' dependence on voltage": net.load.filter(like="const_").any(axis=None),
        "DC lines' reactive power": net.dcline.in_service.any(),
    }
    omitted = [what for what, is_present in present.items() if is_present]
    return [f"Unlike runpp's, the AC figures leave out {'; '.join(omitted)}."] if omitted else []
