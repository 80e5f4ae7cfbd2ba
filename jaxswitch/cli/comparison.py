"""The summary's lines on loss, voltage and loading: today, and under the plans."""

from collections.abc import Callable, Iterator

import numpy as np

from .._run.job import Job
from .._run.plans import Plans, Readings


def comparison_lines(job: Job, plans: Plans) -> Iterator[tuple[str, str]]:
    """Over all scenarios, at the last budget."""
    planned = Readings(*(field[:, -1] for field in plans.planned))
    several = len(plans.status) > 1

    def compare(figure: str, describe: Callable[[Readings], str]) -> str:
        before, after = (
            describe(readings) if np.isfinite(getattr(readings, figure)).all() else "unknown"
            for readings in (plans.today, planned)
        )
        return f"{before} today, {after} with the plan{'s' * several}"

    def loss(readings: Readings) -> str:
        mean = readings.ac_loss_kw.mean(dtype=float)
        return f"{mean:,.3f} kW" if mean >= 1 else f"{mean:.4g} kW"

    def voltage(readings: Readings) -> str:
        row = readings.lowest_voltage.argmin()
        bus = job.bus_labels[readings.lowest_voltage_bus[row]]
        return f"{readings.lowest_voltage[row]:.4f} p.u. at bus {bus}"

    def loading(readings: Readings) -> str:
        row = readings.worst_loading.argmax()
        return (
            f"{readings.worst_loading[row]:.1%} on edge {job.edge_name(readings.worst_edge[row])}"
        )

    if job.feeder is not None:
        yield "Mean AC loss" if several else "AC loss", compare("ac_loss_kw", loss)
        yield "Lowest voltage", compare("lowest_voltage", voltage)
    if job.has_loading:
        yield "Worst loading", compare("worst_loading", loading)
