"""Fitting a surface: its statistics on closed forms, and whole fits with the real solver."""

import math
import warnings

import numpy as np
import pytest
from helpers import HELIUM

import ratchetopt as ro

FLAT = ro.Profile([[0, 0], [1, 0]], [1])
PLATES = ro.Engine(FLAT, gap=1, degrees_of_freedom=3)
FIN = PLATES.replace(groove=ro.Profile([[0, 0], [-1.5, -1.8], [1, 0]], [1, 1]), gap=0.1)
START = ro.CercignaniLampis(0.5, 0.5)


class SmallDifferences:
    """Two like plates, to first order in their differences. A grooved wall adds a force."""

    name, differentiable = "small differences", False

    def refusal(self, engine):
        return ""

    def performance(self, engine, seed=0):
        sample = ro.accommodations(engine.accommodation)
        shear, thermal = (
            a / (2 - a) / math.sqrt(math.pi) for a in (sample.tangential, sample.thermal)
        )
        depth = -engine.groove.vertices[:, 1].min()
        force = depth * (sample.tangential - sample.normal) ** 2 - shear * engine.speed
        return ro.Performance(
            force, force * engine.speed, thermal * (engine.temperature_ratio - 1), 0.0
        )


CLOSED_FORMS = SmallDifferences()


def table(surface, asked, solve=CLOSED_FORMS.performance, seed=None, share=0.01):
    """A row for each (engine, quantity), with a relative error, and with noise if it has a seed."""
    rows, random = [], np.random.default_rng(seed)
    for engine, name in asked:
        value = float(getattr(solve(engine.replace(surface=surface)), name))
        noise = 0 if seed is None else random.normal(0, share)
        rows.append({"engine": engine, name: value * (1 + noise), "error": share * abs(value)})
    return rows


def fit(rows, surface=START, vary=None, **options):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = ro.fit_surface(rows, surface, vary, **{"solver": CLOSED_FORMS} | options)
    assert [str(w.message) for w in said if w.category is ro.AccuracyWarning] == [*found.doubts]
    return found


HEAT = [(PLATES.replace(temperature_ratio=ratio), "heat") for ratio in (1.2, 2)]
SHEAR = [(PLATES.replace(speed=0.1), "force_ratio")]


def test_the_stated_errors_cover_the_truth_over_50_seeds():
    asked = [(SHEAR[0][0], name) for name in ("heat", "heat", "force_ratio")]
    fits = [fit(table(HELIUM, asked, seed=seed), rival=False) for seed in range(50)]
    truth = HELIUM.parameters()
    covered = [all(a <= truth[name] <= b for name, (a, b) in f.intervals.items()) for f in fits]
    assert sum(covered) >= 45
    # Errors that were merely generous would cover it too.
    scatter = np.std([[(f.values[n] - truth[n]) / f.stderr[n] for n in f.values] for f in fits], 0)
    np.testing.assert_allclose(scatter, 1, atol=0.3)
    assert np.mean([f.chi_square for f in fits]) == pytest.approx(1, abs=0.6)


def test_the_error_of_maxwells_coefficient_is_the_closed_form():
    found = fit(table(0.8, HEAT), 0.5, rival=False)
    assert found.surface == pytest.approx(0.8, abs=1e-5)
    # The heat goes as a / (2 - a), whose logarithmic derivative is 2 / (a (2 - a)).
    assert found.stderr["accommodation"] == pytest.approx(0.01 / 2**0.5 * 0.8 * 1.2 / 2, rel=1e-3)


def test_heat_alone_fixes_one_combination_and_names_the_other():
    found = fit(table(HELIUM, HEAT))
    assert ro.accommodations(found.surface).thermal == pytest.approx(0.545, abs=1e-4)
    [free] = found.unfixed
    # The thermal accommodation is (normal + tangential (2 - tangential)) / 2.
    along = free["normal"] + 2 * (1 - found.values["tangential"]) * free["tangential"]
    assert along == pytest.approx(0, abs=1e-4)
    assert "cannot fix normal and tangential separately" in str(found)
    assert "form is not fixed" in str(found) and found.rival.chi_square < 1e-3
    # One parameter is fixed well, and still only within the assumed form.
    narrow = fit(table(HELIUM, HEAT), HELIUM.replace(normal=0.5), ["normal"], rival=False)
    assert not narrow.unfixed and "form is not fixed" in str(narrow)


def test_flat_plates_leave_the_form_open_and_a_groove_settles_it():
    flat = fit(table(HELIUM, HEAT + SHEAR))
    assert not flat.unfixed and "form is not fixed" in str(flat)
    assert ro.accommodations(flat.rival.surface).tangential == pytest.approx(0.9, abs=1e-3)
    grooved = table(HELIUM, [*HEAT, *SHEAR, (FIN, "force_ratio")])
    assert not fit(grooved).doubts and "rule out the rival" in str(fit(grooved))
    wrong = str(fit(grooved, 0.5))
    assert "does not fit the data" in wrong and "form is wrong" in wrong


def test_several_shares_never_exceed_1_together():
    truth = ro.Mixture([0.5, 0.48, 0.02], [1, ro.ElasticDiffuse(), 0])
    rows, start = table(truth, HEAT + SHEAR), truth.replace(share_0=0.1, share_1=0.1)
    found = fit(rows, start, ["share_0", "share_1"], rival=False)
    np.testing.assert_allclose(found.surface.shares, truth.shares, atol=1e-3)
    with pytest.raises(ro.InputError, match="sum to 1"):
        fit(rows, start, ["share_0", "share_1", "share_2"])


def test_a_devices_measurements_are_in_si_and_a_dense_gas_is_doubted():
    device = ro.Device(FLAT, "argon", 400, 300, 5, 20e-6, 20e-6, speed=20, accommodation=0.7)
    si = device.in_si(CLOSED_FORMS.performance(device.engine))
    row = {"heat_flux": si.heat_flux, "shear_stress": si.shear_stress}
    row |= {"heat_flux_error (%)": 1, "shear_stress_error (%)": 1}
    found = fit([row], 0.5, subject=device, rival=False)
    assert found.surface == pytest.approx(0.7, abs=1e-4) and found.chi_square < 1e-3
    with pytest.warns(ro.RarefactionWarning), warnings.catch_warnings():
        warnings.simplefilter("ignore", ro.AccuracyWarning)
        dense = device.replace(pressure=1e4)
        ro.fit_surface([row], 0.5, subject=dense, solver=CLOSED_FORMS, rival=False)


@pytest.mark.parametrize(("walls", "seen"), [("moving", 0.7), ("groove", 0.5)])
def test_only_the_named_walls_take_the_surface(walls, seen):
    rows = table(0.7, HEAT)
    assert fit(rows, 0.5, walls=walls, rival=False).surface == pytest.approx(seen, abs=1e-4)


def test_the_real_solver_recovers_a_lobe_from_a_fin():
    asked = [(FIN, "heat"), (FIN, "force_ratio")]
    rows = table(ro.CercignaniLampis(0.3, 0.8), asked, ro.fredholm, share=1e-5)
    found = fit(rows, solver=None, rival=False)
    assert found.values == pytest.approx({"normal": 0.3, "tangential": 0.8}, abs=1e-3)
    assert found.converged and not found.unfixed
    # No solver is as accurate as these measurements claim to be.
    assert "the solver's error is" in str(found)
