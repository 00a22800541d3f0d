"""Where the panels are short, on a deep box with diffuse walls."""

import numpy as np
import pytest

import ratchetopt as ro
from ratchetopt.solvers.fredholm.mesh import build_mesh

BOX = np.array([[0, 0], [0, -4], [1, -4], [1, 0]], float)
SETTINGS = ro.Resolution(panel_size=0.25, corner_levels=1, wedge_levels=5)


def panel_lengths(wall, gap):
    mesh = build_mesh(BOX, np.ones(3), np.ones(3, bool), gap, SETTINGS)
    return np.diff(mesh.edges[mesh.wall == wall])[:, 0] * [1, 4, 1, 4][wall]


def test_each_level_quarters_the_panel_at_a_corner_whatever_the_walls_length():
    side, floor = panel_lengths(1, gap=1.0), panel_lengths(2, gap=1.0)
    assert [side[-1], floor[0], floor[-1]] == pytest.approx([0.25 / 4] * 3)
    assert [side.max(), floor.max()] == pytest.approx([0.25, 0.25])
    np.testing.assert_allclose(side, panel_lengths(3, gap=1.0)[::-1])


def test_a_blunt_tip_that_touches_the_moving_wall_gets_one_more_level_and_no_wedge():
    assert panel_lengths(1, gap=0.0)[0] == pytest.approx(0.25 / 16)


def test_a_tip_close_to_the_moving_wall_is_graded_down_to_the_gap():
    assert 0.002 / 8 < panel_lengths(1, gap=0.002)[0] < 0.002
