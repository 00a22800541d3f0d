import numpy as np
import pytest
from helpers import HELIUM
from matplotlib.figure import Figure

import ratchetopt as ro


def lobe(surface, **beam):
    """The angles from the normal, the shares per radian, and the axes."""
    ax = ro.plot_lobe(surface, ax=Figure().subplots(), **beam)
    x, y = ax.lines[0].get_data()
    return np.linspace(-np.pi / 2, np.pi / 2, len(x)), np.hypot(x, y), ax


@pytest.mark.parametrize("surface", [1.0, ro.ElasticDiffuse(), ro.CercignaniLampis(0.99999, 1)])
def test_the_cosine_law(surface):
    angles, shares, _ = lobe(surface)
    np.testing.assert_allclose(shares, np.cos(angles) / 2, atol=1e-4)


def test_a_lobe_is_that_of_the_sampled_law():
    g1, g2, g3 = np.random.default_rng(0).normal(0, 0.5**0.5, (3, 400_000))
    along = 0.6 * 2 * np.sin(np.pi / 3) + 0.8 * g1
    normal = np.hypot(0.7**0.5 * 2 * np.cos(np.pi / 3) + 0.3**0.5 * g2, 0.3**0.5 * g3)
    sampled, edges = np.histogram(
        np.arctan2(along, normal), 60, (-np.pi / 2, np.pi / 2), density=True
    )
    angles, shares, _ = lobe(ro.CercignaniLampis(0.3, 0.4), angle_deg=60, speed=2)
    np.testing.assert_allclose(
        np.interp(edges[:-1] + np.pi / 120, angles, shares), sampled, atol=0.025
    )


def test_a_mixture_adds_its_parts_and_marks_the_mirrored_share():
    angles, shares, ax = lobe(ro.Mixture([0.5, 0.3, 0.2], [HELIUM, ro.ElasticDiffuse(), 0.25]))
    assert np.trapezoid(shares, angles) == pytest.approx(0.85, abs=1e-4)
    assert ax.texts[-1].get_text() == " 15% mirrored"


@pytest.mark.parametrize("bad", [{"angle_deg": 90}, {"angle_deg": -1}, {"speed": 0}])
def test_a_beam_out_of_range_is_named(bad):
    with pytest.raises(ro.InputError, match=next(iter(bad))):
        ro.plot_lobe(HELIUM, **bad)
