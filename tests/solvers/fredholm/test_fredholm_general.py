import jax
import numpy as np
import pytest
from helpers import (
    CASES,
    GENERAL,
    assert_matches,
    assert_scaled_gradients,
    engine_of,
    random_engine,
    values,
)

import ratchetopt as ro
from ratchetopt.solvers.fredholm.visibility import tracing


def mirrored(engine):
    groove = engine.groove
    temperatures = None if groove.temperature_ratios is None else groove.temperature_ratios[::-1]
    vertices = [1, 0] + groove.vertices[::-1] * [-1, 1]
    image = ro.Profile(vertices, groove.accommodation[::-1], temperatures)
    return engine.replace(groove=image, speed=-engine.speed)


@pytest.mark.parametrize("name", GENERAL)
@pytest.mark.parametrize(("resolution", "rtol"), [("default", 1e-3), ("fine", 1e-4)])
def test_reference_values(name, resolution, rtol):
    assert_matches(name, resolution, rtol)


@pytest.mark.parametrize("name", [n for n in GENERAL if "efficiency_gradient" in CASES[n]])
def test_reference_gradients(name):
    assert_scaled_gradients(name, 0.005)


@pytest.mark.parametrize("seed", range(16))
def test_random_profiles(seed):
    engine = random_engine(seed)
    result, check = ro.fredholm(engine), ro.tpmc(engine, collisions=4e6, seed=seed)
    assert np.all(np.abs(values(result) - values(check)) <= 4 * values(check.stderr) + 1e-12)
    finest = ro.Resolution(3, 0.1, corner_levels=3, wedge_levels=9, angle_nodes=4, reach=6)
    assert np.all(
        np.abs(values(result) - values(ro.fredholm(engine, finest))) <= values(result.error)
    )

    flipped = values(ro.fredholm(mirrored(engine))) * [-1, 1, 1]
    assert np.all(np.abs(flipped - values(result)) <= values(result.error))
    groove = ro.Profile(engine.groove.vertices, engine.groove.accommodation)
    calm = ro.fredholm(engine.replace(groove=groove, speed=0, temperature_ratio=1))
    assert max(abs(calm.force_ratio), abs(calm.heat)) < 1e-11


@pytest.mark.parametrize("gap", [1e-6, 0.1, 3])
def test_closed_forms_hold_at_any_gap(gap):
    engine = ro.Engine(ro.Triangle(25, 10, 0.2), gap=gap)
    np.testing.assert_allclose(values(ro.fredholm(engine)), values(ro.at_rest(engine)), rtol=2e-5)


def test_a_flat_diffuse_wall_gives_the_couette_drag():
    result = ro.fredholm(ro.Engine(ro.Profile([[0, 0], [1, 0]], [1]), speed=0.3, gap=0.2))
    assert result.force_ratio == pytest.approx(-0.3 / (1.5 * np.sqrt(np.pi)), rel=2e-5)
    assert result.eigenvalues(1)[0] == pytest.approx(1, abs=1e-10)


def test_the_gradient_in_every_number_leaves_a_second_order_remainder():
    vertices = np.array([[0, 0], [-0.04, -0.31], [0.42, -0.27], [0.7, -0.1], [1, 0]])
    engine = ro.Engine(ro.Profile(vertices, [0.9, 0.1, 0.15, 0.05], [4, 3, 2, 1.5]), 0.05, 0.11)
    random = np.random.default_rng(0)
    direction = jax.tree.map(lambda x: random.normal(size=np.shape(x)), engine)
    direction.groove.vertices[[0, -1]] = direction.accommodation[...] = 0
    gradient = jax.grad(lambda e: ro.fredholm(e).efficiency)(engine)
    slope = sum(jax.tree.leaves(jax.tree.map(np.vdot, gradient, direction)))

    def remainder(size):
        moved = jax.tree.map(lambda x, d: x + size * d, engine, direction)
        return ro.fredholm(moved).efficiency - ro.fredholm(engine).efficiency - size * slope

    assert remainder(2e-4) / remainder(1e-4) == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize(
    ("name", "parameter", "step"),
    [
        ("square gap", "accommodation_0", -1e-4),
        ("square gap", "accommodation_1", 1e-4),
        ("square gap", "x_2", -1e-5),
        ("square gap", "y_1", -1e-5),
        ("flat tooth top", "y_1", -1e-5),
        ("flat tooth top", "x_1", 1e-5),
    ],
)
def test_gradients_at_the_edge_of_a_range_and_for_upright_walls(name, parameter, step):
    engine = engine_of(name).replace(groove=engine_of(name).groove.to_profile())
    start = engine.parameters()[parameter]

    def efficiency(value):
        return ro.fredholm(engine.replace(**{parameter: value})).efficiency

    difference = (efficiency(start + 2 * step) - efficiency(start + step)) / step
    assert jax.grad(efficiency)(start) == pytest.approx(difference, rel=0.01, abs=2e-5)


@pytest.mark.parametrize("parameter", ["x_2", "y_2"])
def test_gradients_at_a_right_angle_of_mirrors_under_a_wide_gap(parameter):
    engine = ro.Engine(ro.Square(0.2).to_profile(), speed=0.05, gap=3)
    start = engine.parameters()[parameter]

    def efficiency(value):
        return ro.fredholm(engine.replace(**{parameter: value})).efficiency

    difference = (efficiency(start - 1e-6) - efficiency(start - 2e-6)) / 1e-6
    assert jax.grad(efficiency)(start) == pytest.approx(difference, rel=1e-3)


@pytest.mark.slow
def test_forward_mode_agrees_and_a_speed_sweep_traces_once():
    engine = engine_of("curved mirror gap")

    def efficiency(speed):
        return ro.fredholm(engine.replace(speed=speed)).efficiency

    tracing.trace.cache_clear()
    speeds = np.array([0.02, 0.06])
    np.testing.assert_allclose(jax.jit(jax.vmap(efficiency))(speeds), [*map(efficiency, speeds)])
    assert jax.jacfwd(efficiency)(0.06) == pytest.approx(
        float(jax.grad(efficiency)(0.06)), rel=1e-9
    )
    assert tracing.trace.cache_info().misses == 1


def test_dropped_rays_count_in_the_error():
    engine = engine_of("ray guide gap")
    with pytest.warns(ro.AccuracyWarning, match="left out"):
        rough = ro.fredholm(engine, ro.Resolution(cutoff=1e-4))
    assert rough.error.force_ratio > 10 * ro.fredholm(engine).error.force_ratio


def test_a_groove_that_cuts_its_neighbours_evaluates_with_a_warning():
    with pytest.warns(ro.OverlapWarning):
        assert ro.fredholm(ro.Engine(ro.RayGuide(9, 2, 0.3), 0.05, 0.1)).efficiency > 0


def test_what_the_solver_cannot_do_is_refused_with_a_remedy():
    engine = engine_of("square gap")
    with pytest.raises(ro.SolverLimitError, match="gap=math.inf, or use ro.tpmc"):
        ro.fredholm(engine.replace(moving_groove=engine.groove))
    monatomic = engine.replace(degrees_of_freedom=3)
    with pytest.raises(ro.SolverLimitError, match="ro.shakhov"):
        ro.fredholm(monatomic.replace(rarefaction=0.1))
    with pytest.raises(ro.SolverLimitError, match="ro.shakhov"):
        jax.grad(lambda delta: ro.fredholm(monatomic.replace(rarefaction=delta)).power)(0.0)
    with pytest.raises(ValueError, match="plain jax.grad"):
        jax.jit(lambda depth: ro.fredholm(engine.replace(depth=depth)).power)(0.2)
    with pytest.raises(ValueError, match="small gap"):
        jax.grad(lambda gap: ro.fredholm(engine.replace(gap=gap)).power)(0.0)
    with pytest.raises(ValueError, match="Did you mean 'fine'"):
        ro.fredholm(engine, "fin")
    x = np.linspace(0, 1, 300)
    dense = ro.Profile(np.column_stack([x, x * (x - 1)]), np.ones(299))
    with pytest.raises(ValueError, match="299 segments.*ro.tpmc"):
        ro.fredholm(ro.Engine(dense))


def test_a_maze_of_mirrors_is_refused():
    teeth = [[x, -0.3 - 0.6 * (i % 2) - 0.1 * x * x] for i, x in enumerate(np.linspace(-2, 3, 61))]
    vertices = [[0, 0], [0.45, -0.05], [-2.1, -0.1], *teeth, [3.1, -0.1], [0.55, -0.05], [1, 0]]
    maze = ro.Engine(ro.Profile(vertices, [1] + [0] * 65))
    with pytest.raises(ro.SolverLimitError, match="ro.tpmc"):
        ro.fredholm(maze)
