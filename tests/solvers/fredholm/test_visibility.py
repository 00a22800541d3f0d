"""The beam tracer alone, against Hottel's crossed strings and the conservation of rays."""

import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ratchetopt as ro
from ratchetopt.solvers.fredholm import beams
from ratchetopt.solvers.fredholm.programs import program
from ratchetopt.solvers.fredholm.visibility import scene, tracing

BOX = [[0, 0], [0, -0.5], [1, -0.5], [1, 0]]
OVERHANG = [[0, 0], [0.6, -0.2], [-0.3, -0.7], [0.5, -0.9], [1, 0]]
TOOTH = [[0, 0], [0.2, -0.4], [0.5, 0], [0.7, -0.3], [1, 0]]


@program(static=0)
def panel_measures(ring, accommodation, gap, plan):
    nodes, weights = beams.gauss_rule(8)

    def add(table, chunk, pairs):
        rays = beams.rays_of(chunk)(nodes[:, None, None])
        return table.at[pairs, pairs[::-1]].add(weights @ rays.measure[:, 0])

    table = jnp.zeros((len(plan.panel_wall),) * 2)
    return beams.sum_over_beams(add, table, ring, accommodation, gap, plan)


def traced(vertices, accommodation, gap=0.0, **settings):
    geometry = tracing.Geometry(tuple(np.ravel(vertices).tolist()), tuple(accommodation), gap)
    return tracing.trace(geometry, ro.Resolution(**{"wedge_levels": 1} | settings))


def wall_measures(vertices, accommodation, gap=0.0, moved=None, **settings):
    """[wall, wall], the measure of the rays between them; wall 0 is the moving one."""
    found = traced(vertices, accommodation, gap, **settings)
    ring = scene.padded_ring(np.array(vertices, float) if moved is None else moved, found.walls)
    shares = np.ones(found.walls)
    shares[1 : len(accommodation) + 1] = accommodation
    on_wall = found.plan.panel_wall[:, None] == np.arange(len(vertices))
    return on_wall.T @ panel_measures(ring, shares, gap, found.plan) @ on_wall


def crossed_strings(a, b, c, d):
    """Twice the length times the view factor, for two sides of a convex polygon in its order."""
    return math.dist(a, c) + math.dist(b, d) - math.dist(b, c) - math.dist(a, d)


def test_a_diffuse_box_has_hottels_view_factors():
    found, sides = wall_measures(BOX, [1, 1, 1]), list(itertools.pairwise([BOX[-1], *BOX]))
    for i, j in itertools.combinations(range(4), 2):
        assert found[i, j] == pytest.approx(crossed_strings(*sides[i], *sides[j]), abs=1e-12)


@pytest.mark.parametrize("floor", [0.0, 0.3])
def test_a_mirror_adds_the_view_of_the_image(floor):
    image = crossed_strings([1, 0], [0, 0], [0, -1], [1, -1])
    assert wall_measures(BOX, [1, floor, 1])[0, 0] == pytest.approx((1 - floor) * image, abs=1e-12)


def test_the_gradient_follows_the_edges_of_the_view():
    def across(moved):
        return wall_measures(BOX, [1, 1, 1], moved=moved)[1, 3]

    # The lower left corner is an end of one crossed string and of one uncrossed string.
    expected = np.array([-1, -0.5]) / math.hypot(1, 0.5) - [-1, 0]
    np.testing.assert_allclose(jax.grad(across)(np.array(BOX, float))[1], expected, atol=1e-10)


@pytest.mark.parametrize(
    ("vertices", "accommodation", "gap"),
    [
        (OVERHANG, [1, 1, 1, 1], 0.0),
        (OVERHANG, [1, 0, 0.4, 1], 0.0),
        (OVERHANG, [0.5, 1, 0, 0], 0.2),
        (TOOTH, [1, 0, 1, 0.5], 0.1),
    ],
)
def test_every_ray_from_a_wall_is_absorbed_once(vertices, accommodation, gap):
    shares = np.array([1, *accommodation])
    lengths = np.hypot(*np.diff([vertices[-1], *vertices], axis=0).T)
    absorbed = wall_measures(vertices, accommodation, gap) @ shares
    np.testing.assert_allclose(absorbed[shares > 0], 2 * lengths[shares > 0], atol=1e-8)


def test_walls_out_of_each_others_sight_share_no_beam():
    found = wall_measures(OVERHANG, [1, 1, 1, 1])
    assert found[1, 2] == 0 < found[1, 4]


def test_what_the_cutoff_drops_is_reported():
    shares = np.array([1, 0.1, 1, 0.1])
    measures = wall_measures(BOX, shares[1:], cutoff=1e-5)
    missing = 2 * shares @ [1, 0.5, 1, 0.5] - shares @ measures @ shares
    # A ray that is dropped is missed from both its ends.
    assert 1e-5 < missing <= 2 * traced(BOX, shares[1:], cutoff=1e-5).dropped < 100 * missing


def test_a_larger_size_only_adds_padding():
    geometry = tracing.Geometry(tuple(np.ravel(BOX).tolist()), (1, 0, 1), 0.0)
    small, large = (tracing.trace(geometry, ro.Resolution(), range(size, 5)) for size in (0, 1))
    assert (small.size, large.size) == (0, 1)
    in_use = int(small.plan.beams_in_use)
    first, second = (np.hstack(each.plan.beams)[:, :in_use] for each in (small, large))
    np.testing.assert_array_equal(first, second)
