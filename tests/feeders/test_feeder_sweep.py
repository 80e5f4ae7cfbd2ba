"""Reading a feeder, and its AC power flow against PYPOWER's."""

import numpy as np
import pytest

from jaxswitch import CaseWarning
from jaxswitch.feeders import power_flow, read_feeder


def assert_agrees(state, expected):
    assert state.loss_kw == pytest.approx(expected[0], rel=1e-6)
    np.testing.assert_allclose(state.voltages, expected[1], atol=1e-6)
    np.testing.assert_allclose(state.flows, expected[2], atol=1e-6)


@pytest.mark.parametrize("opened", [(6, 7), (3, 7), (1, 7), (2, 5), (1, 3)])
def test_the_sweep_agrees_with_newton(valley, read, newton, opened):
    closed = ~np.isin(np.arange(1, 8), opened)
    # A flat start is too far from a 30° shift for Newton, and a tree's flows don't depend on it.
    state = power_flow(read(valley())[1], closed)
    assert_agrees(state, newton(valley(("1.02 30", "1.02 0")), closed))


@pytest.mark.parametrize("opened", [(6,), (7,), (5, 6, 7), (5, 6), (1, 5)])
def test_switches_that_are_not_radial_give_no_numbers(valley, read, opened):
    state = power_flow(read(valley())[1], ~np.isin(np.arange(1, 8), opened))
    assert not state.radial and not state.converged
    assert np.isnan(state.loss_kw) and np.isnan(state.voltages).all()


def test_the_loops_of_today_are_solved(valley, read, newton):
    path = valley(
        ("0  0 -360", "0  1 -360"),
        ("1.02 30", "1.02 3"),
        ("0   0   0   1 1 0 11 1 1.1 0.9\n]", "0   0   0   1 1 -2 11 1 1.1 0.9\n]"),
    )
    case, feeder = read(path)
    for closed in (case.closed, np.arange(7) != 6):
        assert_agrees(state := power_flow(feeder, closed), newton(path, closed))
        assert not state.radial


def test_too_much_load_is_reported(valley, read):
    case, feeder = read(valley())
    state = power_flow(feeder, case.closed, 30 * feeder.injections)
    assert state.radial and not state.converged and np.isnan(state.loss_kw)


def test_the_linear_model(valley, read):
    case, feeder = read(valley())
    assert case.node_of[11] == case.node_of[17] and case.node_of[14] == case.node_of[15]
    assert case.network.min_budget == feeder.num_closed == 5
    assert case.network.weights[0] == pytest.approx(1 / 0.02)
    np.testing.assert_allclose(case.demands[:, case.node_of[14]], [-0.36, -0.17])
    np.testing.assert_allclose(case.demands[:, case.node_of[11]], [0.87, 0.3])
    np.testing.assert_allclose(feeder.demands(feeder.injections), case.demands)
    with pytest.raises(ValueError, match="no plan is radial"):
        feeder.with_fixed(np.ones(7, bool))


def test_voltage_control_is_noted(valley):
    with pytest.warns(CaseWarning):
        case, _ = read_feeder(valley(("15 1 1 ", "15 2 1 ")))
    assert any("bus 15" in note and "voltage control" in note for note in case.notes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([("13 14 0.05", "13 14 -0.05")], "line 15: .* negative resistance"),
        ([("13 14 0.05", "15 14 0")], "branches 3, 4, closed with zero resistance, form a loop"),
        ([("-9 1.03", "-9 0")], "positive voltage"),
        ([("15 0.4", "11 0.4")], "differs from another's"),
        ([("17 16", "17 15"), ("15 16", "15 13")], "from bus 16 to a source"),
    ],
)
def test_what_has_no_radial_power_flow_is_refused(valley, read, changes, message):
    with pytest.raises(ValueError, match=message):
        read(valley(*changes))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["16ci", "18", "22", "33bw", "69", "70da", "85", "118zh", "136ma", "141", "533mt_hi"],
)
def test_bundled_feeders_agree_with_newton(bundled, read, newton, name):
    path = bundled(f"case{name}")
    case, feeder = read(path)
    assert_agrees(power_flow(feeder, case.closed), newton(path, case.closed))
