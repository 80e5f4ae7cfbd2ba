"""What a gradient costs beside its value, and our layer against a cvxpylayers one."""

from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse as sp
from cvxpylayers.jax import CvxpyLayer
from jaxtyping import Array, Float

import jaxswitch as jsw

from .grids import SCENARIOS, grid, load_variations, quarter_budget
from .timing import Timing, duration, heading, race, row

EXTRA_EDGES = 17
SMOOTHING = 0.1
TOLERANCE = 1e-4
LAYER_TOLERANCE = 1e-3  # with SMOOTHING, the defaults of `layers.Reconfigure`
RIVAL_BATCH = 32  # cvxpylayers solves a batch one scenario a thread, so more would gain it little
# diffcp's fastest backward pass solves a perturbed problem, in place of its default LSQR. That is
# a finite difference, so it needs tight solves. (SCS and the other modes are slower than these.)
PERTURBED = {"mode": "lpgd_right", "derivative_kwargs": {"tau": 1e-4, "rho": 0.0}}
PERTURBED_TOLERANCE = 1e-8

Demands = Float[Array, "scenarios nodes"]
Solution = tuple[Float[Array, "scenarios edges"], Float[Array, " scenarios"]]
Layer = Callable[[Demands], Solution]  # to switches, and their congestion
Rivals = dict[str, Callable[[], Any]]


def run() -> None:
    _gradient_over_value()
    network, usual = grid("ieee118")
    demands, budget = jnp.asarray(load_variations(usual)), network.num_fixed + EXTRA_EDGES
    _same_solution(network, demands[:RIVAL_BATCH], budget)
    _against_cvxpylayers(network, demands, budget)


def _gradient_over_value() -> None:
    network, usual = grid("1354_pegase")
    demands, budget = jnp.asarray(load_variations(usual)), quarter_budget(network)
    fractions = np.random.default_rng(1).uniform(0.05, 1, (SCENARIOS, network.num_edges))
    switches = jnp.where(network.fixed, 1, fractions)
    data = network.weights, demands

    def in_all(inputs: tuple[Array, ...], network: jsw.Network) -> Array:
        switches, weights, demands = inputs
        return jsw.congestion(network.with_weights(weights), switches, demands).sum()

    def in_switches(switches: Array, network: jsw.Network, demands: Array) -> Array:
        return jsw.congestion(network, switches, demands).sum()

    def smoothed(inputs: tuple[Array, ...], network: jsw.Network) -> Array:
        weights, demands = inputs
        layer = _our_layer(network.with_weights(weights), budget, LAYER_TOLERANCE, SMOOTHING)
        return jnp.vdot(fractions, layer(demands)[0])

    title = f"The cost of a gradient, for {SCENARIOS} scenarios of pegase 1354"
    heading(title, "function", "value", "value and gradient", "ratio", "target")
    relax_name = f"relax (smoothing {SMOOTHING}, tolerance {LAYER_TOLERANCE}), in weights, demands"
    for name, function, arguments, repeats, target in (
        ("congestion, in switches", in_switches, (switches, network, demands), 31, 1.3),
        ("congestion, in all three inputs", in_all, ((switches, *data), network), 31, 1.3),
        (relax_name, smoothed, (data, network), 3, 3),
    ):
        calls = {"value": function, "both": jax.value_and_grad(function)}
        rivals: Rivals = {key: partial(jax.jit(call), *arguments) for key, call in calls.items()}
        value, both = race(rivals, repeats).values()
        _check_finite(both)
        ratio = f"{both.warm / value.warm:.2f}"
        row([name, duration(value.warm), duration(both.warm), ratio, f"at most {target}"])


def _same_solution(network: jsw.Network, demands: Demands, budget: int) -> None:
    def solve(layer: Layer) -> tuple[Array, Array, Array]:
        (switches, congestion), pull_back = jax.vjp(layer, demands)
        (gradient,) = pull_back((jnp.zeros_like(switches), jnp.ones_like(congestion)))
        # Demands sum to zero, so a gradient in them is defined only up to a constant.
        gradient -= gradient.mean(1, keepdims=True)
        return congestion, switches @ _pair_shares(network), gradient

    ours = solve(_our_layer(network, budget, 1e-8, None))
    theirs = solve(_cone_layer(network, budget, _clarabel(PERTURBED_TOLERANCE) | PERTURBED))
    title = f"Against cvxpylayers without smoothing, on {len(demands)} scenarios of ieee118"
    heading(title, "quantity", "largest difference, over the largest value")
    limits = {"congestion": 1e-6, "closed share of each pair's conductance": 1e-2, "gradient": 1e-2}
    for (name, limit), our, their in zip(limits.items(), ours, theirs, strict=True):
        difference = jnp.abs(our - their).max() / jnp.abs(their).max()
        row([name, f"{difference:.1e}"])
        np.testing.assert_array_less(difference, limit)


def _against_cvxpylayers(network: jsw.Network, demands: Demands, budget: int) -> None:
    shares = _pair_shares(network)
    prices = shares @ np.random.default_rng(2).normal(size=shares.shape[1])  # alike for twin lines

    def through_switches(layer: Layer) -> Callable:
        return jax.value_and_grad(lambda demands: jnp.sum(layer(demands)[0] @ prices))

    def through_congestion(layer: Layer) -> Callable:
        return jax.value_and_grad(lambda demands: layer(demands)[1].sum())

    settings = {
        f"Clarabel at {TOLERANCE}, LSQR": _clarabel(TOLERANCE),
        f"Clarabel at {PERTURBED_TOLERANCE}, LPGD": _clarabel(PERTURBED_TOLERANCE) | PERTURBED,
    }
    cones = {name: _cone_layer(network, budget, each) for name, each in settings.items()}
    title = "Forward and backward on ieee118, a scenario (target: 100 times faster)"
    columns = "gradient of", "our smoothing", "batch: ours, theirs", f"ours at {TOLERANCE}"
    heading(title, *columns, *cones, "LSQR / ours", "LPGD / ours")
    for name, differentiate, smoothing in (
        ("switches", through_switches, SMOOTHING),
        ("congestion", through_congestion, None),
    ):
        ours = jax.jit(differentiate(_our_layer(network, budget, TOLERANCE, smoothing)))
        for our_batch, their_batch in ((SCENARIOS, RIVAL_BATCH), (1, 1)):
            rivals: Rivals = {"ours": partial(ours, demands[:our_batch])}
            for solver, cone in cones.items():  # these call out to Python, so they can't be jitted
                rivals[solver] = partial(differentiate(cone), demands[:their_batch])
            our, *their = race(rivals, repeats=3 if their_batch > 1 else 9).values()
            _check_finite(our, *their)
            times = [our.warm / our_batch, *(timing.warm / their_batch for timing in their)]
            ratios = (f"{time / times[0]:.0f}" for time in times[1:])
            row([name, smoothing, f"{our_batch}, {their_batch}", *map(duration, times), *ratios])


def _our_layer(
    network: jsw.Network, budget: int, tolerance: float, smoothing: float | None
) -> Layer:
    def layer(demands: Demands) -> Solution:
        found = jsw.relax(network, demands, budget=budget, tolerance=tolerance, smoothing=smoothing)
        usable = found if smoothing else jax.lax.stop_gradient(found)
        # Stopping short of the tolerance must not pass for speed.
        converged = jnp.where(found.status == jsw.Status.OK, 1, jnp.nan)
        return converged[:, None] * usable.probabilities, converged * found.congestion

    return layer


def _cone_layer(network: jsw.Network, budget: int, settings: dict[str, Any]) -> Layer:
    """Least Σ flow² / (w·s) over the flows that meet the demands, as a second-order cone program.

    The fixed edges share one cone, and each switchable edge has a rotated one.
    """
    source, target, weights, fixed, free = jax.device_get(
        (network.source, network.target, network.weights, network.fixed, network.switchable)
    )
    nodes = sp.identity(network.num_nodes, format="csr")
    outflow = (nodes[source] - nodes[target]).T @ sp.diags(np.sqrt(weights))
    demands = cp.Parameter(network.num_nodes - 1)  # the first node's balance follows from the rest
    flows = cp.Variable(network.num_edges)  # over √w, which scales the cones well
    switches, losses = cp.Variable(len(free)), cp.Variable(len(free))
    constraints = [
        outflow[1:] @ flows == demands,
        cp.SOC(losses + switches, cp.vstack([2 * flows[free], losses - switches]), axis=0),
        switches <= 1,
        cp.sum(switches) <= budget - network.num_fixed,
    ]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(flows[fixed]) + cp.sum(losses)), constraints)
    solve = CvxpyLayer(problem, [demands], [switches, flows, losses], solver_args=settings)

    @jax.jit
    def assemble(switches: Array, flows: Array, losses: Array) -> Solution:
        congestion = jnp.sum(flows[:, fixed] ** 2, axis=1) + losses.sum(1)
        return jnp.ones_like(flows).at[:, free].set(switches), congestion

    return lambda demands: assemble(*solve(demands[:, 1:]))


def _clarabel(tolerance: float) -> dict[str, Any]:
    tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
    return {"solve_method": "Clarabel", **tolerances}


def _pair_shares(network: jsw.Network) -> Float[np.ndarray, "edges pairs"]:
    """Each edge's share of the conductance between its two nodes. Twin lines share a column."""
    ends = np.sort(np.c_[network.source, network.target], axis=1)
    pairs, pair = np.unique(ends, axis=0, return_inverse=True)
    conductances = np.eye(len(pairs))[pair.ravel()] * np.asarray(network.weights)[:, None]
    return conductances / conductances.sum(0)


def _check_finite(*timings: Timing) -> None:
    if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(timings)):
        raise ArithmeticError("A timed call did not converge to a finite value and gradient.")
