import math

import jax
import numpy as np
import pytest
from scipy import constants

import ratchetopt as ro

FIN = ro.Profile([[0, 0], [-1.5, -1.8], [1, 0]], [1, 1])
FLAT = ro.Profile([[0, 0], [1, 0]], [1])
HOOK = ro.Profile([[0, 0], [0.3, -0.2], [-0.2, -0.5], [0.6, -0.9], [0.7, 0], [1, 0]], [1] * 5)
BLACK = constants.sigma * (600**4 - 300**4)


def device(groove, moving, emissivity, gap=0.1):
    conditions = {"gap": gap * 1e-3, "moving_groove": moving, "material_emissivity": emissivity}
    return ro.Device(groove, "helium", 600, 300, 0.01, 1e-3, **conditions)


@pytest.mark.parametrize(
    ("groove", "moving", "emissivity", "expected", "rtol"),
    [
        (FLAT, None, (0.1, 0.1), 1 / 19, 1e-4),
        (FIN, None, (1, 1), 1, 1e-4),
        (FIN, FIN, (0.1, 0.1), 0.158, 0.01),
        (FIN, None, (0.1, 1), 0.285, 0.01),
        (FIN, None, (0.1, 0.03), 0.0278, 0.01),
        (FIN, None, (0, 0), 0, 0),
    ],
)
def test_the_exchange_matches_closed_forms_and_another_programs_monte_carlo(
    groove, moving, emissivity, expected, rtol
):
    assert device(groove, moving, emissivity).heat_loss / BLACK == pytest.approx(expected, rel=rtol)


def traced_exchange(grooves, emissivity, gap, count=60_000):
    """Photons from the fixed wall, followed until absorbed: the mean exchange and its error."""
    random = np.random.default_rng(0)
    shapes = [np.vstack([groove.vertices, [0, 0]]) for groove in grooves]
    lengths = np.hypot(*np.diff(grooves[0].vertices, axis=0).T)
    edge = random.choice(len(lengths), count, p=lengths / lengths.sum())
    at = shapes[0][edge] + random.random((count, 1)) * np.diff(shapes[0], axis=0)[edge]
    wall, offset, ray = np.zeros(count, int), random.random(count), np.zeros((count, 2))
    is_emitted, arrived = np.ones(count, bool), 0
    while len(wall):
        for side, shape in enumerate(shapes):
            own, edges = np.flatnonzero(wall == side), np.diff(shape, axis=0)
            new = own[is_emitted[own]]
            tangent = edges[edge[new]] / np.hypot(*edges[edge[new]].T)[:, None]
            sine = random.uniform(-1, 1, (len(new), 1))
            ray[new] = sine * tangent + np.sqrt(1 - sine**2) * tangent[:, ::-1] * [-1, 1]
            to, d = shape[None, :-1] - at[own, None], ray[own, None]
            facing = d[..., 0] * edges[:, 1] - d[..., 1] * edges[:, 0]
            distance = (to[..., 0] * edges[:, 1] - to[..., 1] * edges[:, 0]) / facing
            fraction = (to[..., 0] * d[..., 1] - to[..., 1] * d[..., 0]) / facing
            hits = (facing > 0) & (distance > -1e-12) & (fraction >= 0) & (fraction <= 1)
            edge[own] = np.argmin(np.where(hits, distance, np.inf), axis=1)
            at[own] += distance[np.arange(len(own)), edge[own], None] * ray[own]
        is_emitted = edge < np.array([len(shape) - 2 for shape in shapes])[wall]
        out = ~is_emitted
        shift = gap * ray[out, 0] / ray[out, 1] + (1 - 2 * wall[out]) * offset[out]
        at[out, 0], ray[out, 1], wall[out] = (at[out, 0] + shift) % 1, -ray[out, 1], 1 - wall[out]
        ends = is_emitted & (random.random(len(wall)) < np.array(emissivity)[wall])
        arrived += np.sum(ends & (wall == 1))
        wall, offset, ray, at, edge, is_emitted = (
            each[~ends] for each in (wall, offset, ray, at, edge, is_emitted)
        )
    share, emitted = arrived / count, emissivity[0] * lengths.sum()
    return emitted * share, emitted * math.sqrt(share * (1 - share) / count)


@pytest.mark.parametrize("gap", [0.01, 2])
def test_hidden_walls_and_a_narrow_gap_agree_with_traced_photons(gap):
    expected, error = traced_exchange((HOOK, FIN), (0.15, 0.3), gap)
    assert abs(device(HOOK, FIN, (0.15, 0.3), gap).heat_loss / BLACK - expected) < 4 * error


def test_the_gradient_sees_the_shape():
    def loss(numbers):
        names = ("y_1", "moving_x_1", "groove_material_emissivity")
        changes = dict(zip(names, numbers, strict=True))
        return device(FIN, FIN, (0.1, 0.1)).replace(**changes).heat_loss

    start = np.array([-1.8, -1.5, 0.1])
    differences = [(loss(start + step) - loss(start - step)) / 0.01 for step in 0.005 * np.eye(3)]
    np.testing.assert_allclose(jax.jit(jax.grad(loss))(start), differences, rtol=0.01)


def test_lengths_near_the_thermal_wavelength_warn():
    large, result = device(FIN, None, (0.1, 0.1)), ro.Performance(0.1, 0.0, 1.0, 0.0)
    assert large.in_si(result).heat_loss == large.heat_loss
    assert ro.Device.from_dict(large.to_dict()) == large
    with pytest.warns(ro.AccuracyWarning, match="wavelength.*the gap"):
        large.replace(period=20e-6, gap=2e-6).in_si(result)


def test_only_one_kind_of_emissivity_may_be_given():
    with pytest.raises(ro.InputError, match="not both"):
        device(FIN, None, (0.1, 0.1)).replace(emissivity=(0.1, 0.1))
