import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import CASES, CONVEX, assert_matches, assert_scaled_gradients, engine_of, values

import ratchetopt as ro


def efficiency(x, resolution="coarse"):
    alpha, gamma, speed, ratio = x
    engine = ro.Engine(ro.Triangle(alpha, gamma), speed, temperature_ratio=ratio)
    return ro.fredholm(engine, resolution).efficiency


POINT = np.array([25.0, 0.0, 0.1, 4.0])


@pytest.mark.parametrize("name", CONVEX)
@pytest.mark.parametrize(("resolution", "rtol"), [("default", 1e-4), ("fine", 2e-6)])
def test_reference_values(name, resolution, rtol):
    assert_matches(name, resolution, rtol)


@pytest.mark.parametrize("name", [name for name in CONVEX if "efficiency_gradient" in CASES[name]])
def test_reference_gradients(name):
    assert_scaled_gradients(name, 0.001)


@pytest.mark.parametrize("alpha", [2, 7, 30, 60])
@pytest.mark.parametrize("ratio", [0.04, 1.5, 50])
def test_accuracy_over_the_range(alpha, ratio):
    finest = ro.Resolution(8, 0.3, corner_levels=5, wedge_levels=18, angle_nodes=28)
    for gamma in (-25, 0, alpha):
        engine = ro.Engine(ro.Triangle(alpha, gamma), temperature_ratio=ratio)
        engine = engine.replace(speed=0.5 * ro.at_rest(engine).force_ratio)
        exact = values(ro.fredholm(engine, finest))
        np.testing.assert_allclose(values(ro.fredholm(engine)), exact, rtol=1e-4)
        np.testing.assert_allclose(values(ro.fredholm(engine, "fine")), exact, rtol=2e-6)


@pytest.mark.parametrize("alpha", [2, 18, 45, 60, 85])
@pytest.mark.parametrize("mirror", [0, 0.3])
def test_closed_forms_at_rest(alpha, mirror):
    for gamma, ratio, freedom in ((0, 4, 2), (alpha, 0.04, 3), (alpha - 80, 50, 5)):
        engine = ro.Engine(ro.Triangle(alpha, gamma, mirror), 0, 0, ratio, freedom)
        exact = values(ro.at_rest(engine))
        np.testing.assert_allclose(values(ro.fredholm(engine)), exact, rtol=1e-8)


def test_flux_along_the_walls():
    flux, at = ro.fredholm(engine_of("triangle")).flux, [0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99]
    # The reference gives 0.8466 at 0.9, but the paper's scheme also converges to 0.8464 there.
    cells = ro.fredholm(engine_of("triangle"), ro.EqualCells(500)).flux("moving", [0.899, 0.901])
    moving = [0.6205, 0.6305, 0.6537, 0.6899, 0.7442, cells.mean(), 1.0101]
    hot = [0.5958, 0.6020, 0.6083, 0.6098, 0.6078, 0.6032, 0.6001]
    np.testing.assert_allclose(flux("moving", at), moving, atol=2e-4)
    np.testing.assert_allclose(flux(0, at), hot, atol=2e-4)


def test_jit_and_vmap_and_nan_for_an_invalid_engine():
    points = np.array([POINT, [95, 0, 0.1, 4], [20, 40, 0.1, 4], [20, 0, 0.1, -1]])
    found = jax.jit(jax.vmap(efficiency))(points)
    assert found[0] == pytest.approx(efficiency(POINT), rel=1e-11)
    assert jnp.isnan(found[1:]).all()


def test_a_whole_engine_passes_through_jit():
    engine = engine_of("triangle")
    result = jax.jit(lambda e: ro.fredholm(e, "coarse"))(engine)
    assert result.efficiency == pytest.approx(efficiency(POINT), rel=1e-10)


@pytest.mark.slow
def test_the_hessian_leaves_a_third_order_remainder():
    rough = ro.Resolution(1, 0.5, corner_levels=0, wedge_levels=2, angle_nodes=3)
    gradient = jax.jacfwd(efficiency)(POINT, rough)
    hessian = jax.hessian(efficiency)(POINT, rough)

    def remainder(size):
        step = size * np.array([1.0, -2.0, 0.01, 0.3])
        change = efficiency(POINT + step, rough) - efficiency(POINT, rough)
        return abs(change - gradient @ step - step @ hessian @ step / 2)

    assert remainder(0.1) / remainder(0.05) == pytest.approx(8, rel=0.1)


def test_the_papers_cells_converge_slowly():
    engine = engine_of("triangle")
    exact = CASES["triangle"]["expected"]["efficiency"]
    few, many = (ro.fredholm(engine, ro.EqualCells(cells)) for cells in (30, 300))
    assert 1e-3 < abs(few.efficiency / exact - 1) < 1e-2
    assert 1e-4 < abs(many.efficiency / exact - 1) < 4e-4
    assert few.error.efficiency > abs(few.efficiency - exact)
    assert 0 < abs(few.eigenvalues(1)[0] - 1) < 1e-3


def test_the_unit_eigenvalue_stands_apart():
    first, second = ro.fredholm(engine_of("triangle"), "coarse").eigenvalues(2)
    assert first == pytest.approx(1, abs=1e-10)
    assert abs(second) < 0.97


@pytest.mark.parametrize("name", CONVEX)
def test_the_error_estimate_covers_the_error(name):
    result = ro.fredholm(engine_of(name), "coarse")
    error = np.abs(values(result) - values(ro.fredholm(engine_of(name), "fine")))
    assert np.all(error < values(result.error))
    assert result.error.efficiency < 30 * error[-1]


def test_single_precision_is_refused():
    with jax.enable_x64(False), pytest.raises(ValueError, match="double precision"):
        ro.fredholm(engine_of("triangle"))
