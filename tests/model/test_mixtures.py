import jax
import pytest
from helpers import HELIUM

import ratchetopt as ro
from ratchetopt.model.surfaces import components, simplest

ELASTIC = ro.ElasticDiffuse()
ROUGH = ro.Mixture([0.9, 0.1], [HELIUM, ELASTIC])
ISOTROPIC = ro.Mixture([0.45, 0.45, 0.1], [1, "elastic diffuse", 0])
ENGINE = ro.Engine(ro.Triangle(25), gap=0.1, degrees_of_freedom=3).replace(surface=ROUGH)


@pytest.mark.parametrize(
    ("surface", "freedom", "expected"),
    [
        (HELIUM, 3, (0.545, 0.9, 0.1)),
        (ISOTROPIC, 3, (0.45, 0.9, 0.45)),
        (0.3, 5, (0.3, 0.3, 0.3)),
        (HELIUM, 2, ((0.1 + 0.99 / 2) / 1.5, 0.9, 0.1)),
        (ro.CercignaniLampis(0.1, 0.9, 0.5), 5, ((0.1 + 0.99 + 0.5) / 3, 0.9, 0.1)),
    ],
)
def test_what_a_flat_sample_measures(surface, freedom, expected):
    assert ro.accommodations(surface, freedom) == pytest.approx(expected)


def test_accommodations_are_differentiable_in_a_share():
    def thermal(share):
        return ro.accommodations(ROUGH.replace(share_1=share)).thermal

    assert jax.jit(jax.grad(thermal))(0.1) == pytest.approx(-0.545)
    assert jax.grad(thermal)(0.0) == pytest.approx(-0.545)


def test_the_other_shares_keep_their_proportions():
    assert ISOTROPIC.replace(share_0=0.12).shares == pytest.approx([0.12, 0.72, 0.16])
    assert ISOTROPIC.replace(share_0=1).replace(share_0=0.5).shares.tolist() == [0.5, 0.25, 0.25]


def test_names_reach_into_every_mixture():
    changed = ENGINE.replace(all_share_1=0.25, all_normal=0.3, accommodation_surface_0_normal=0.5)
    lobes = [ro.CercignaniLampis(normal, 0.9) for normal in (0.3, 0.3, 0.5)]
    assert changed.surfaces == tuple(ro.Mixture([0.75, 0.25], [lobe, ELASTIC]) for lobe in lobes)
    assert ro.Engine.from_dict(changed.to_dict()) == changed
    assert "0.75 × (normal 0.5, tangential 0.9) + 0.25 × elastic diffuse" in str(changed)


def test_a_surface_for_every_wall_comes_after_the_shape():
    engine = ro.Engine(ro.Triangle(25)).replace(surface=HELIUM, alpha_deg=45, all_normal=0.2)
    assert engine.groove.vertices[1] == pytest.approx([0, -1])
    assert engine.surfaces == (ro.CercignaniLampis(0.2, 0.9),) * 3


def test_nested_mixtures_flatten_and_maxwell_ones_simplify():
    shares, parts = zip(*components(ro.Mixture([0.5, 0.5], [ROUGH, 1])), strict=True)
    assert (shares, parts) == (pytest.approx((0.45, 0.05, 0.5)), (HELIUM, ELASTIC, 1))
    assert simplest(ro.Mixture([0.5, 0.5, 0], [0.2, 1, ELASTIC]), 3) == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ro.Mixture([1.1, -0.1], [1, 0]), "negative"),
        (lambda: ro.Mixture([0.5, 0.4], [1, 0]), "sum to 0.9"),
        (lambda: ro.Mixture([1], [1, 0]), "each of the 2"),
        (lambda: ro.Mixture([1], HELIUM), "must be a list"),
        (lambda: ISOTROPIC.replace(share_0=0.7, share_1=0.7), "sum to 1.4"),
        (lambda: ENGINE.replace(surface=ELASTIC), "steady state"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(ro.InputError, match=message):
        make()
