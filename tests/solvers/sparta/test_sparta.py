import math
import re
from collections import Counter

import numpy as np
import pytest
from helpers import HELIUM, ROOT, assert_agrees, engine_of, reference

import ratchetopt as ro
from ratchetopt.solvers.sparta.surface import clipped_surface

LOG = ROOT / "tests/data/triangle.sparta.log"
DEVICE = ro.Device(ro.Triangle(25), "argon", 600, 300, pressure=10, period=1e-4, gap=1e-5)


def gas_numbers(subject, folder, **options):
    """The numbers in the files of the species and of its collisions."""
    ro.write_sparta(subject, folder, **options)
    files = (folder / "gas.species", folder / "gas.vss")
    return ([*map(float, file.read_text().split()[1:])] for file in files)


def test_the_gas_has_its_own_size_and_rate_of_rotation(tmp_path):
    species, spheres = gas_numbers(DEVICE, tmp_path, knudsen="device")
    # Bird's diameter of argon at 273 K.
    assert spheres[:2] == pytest.approx([4.17e-10, 0.81], rel=3e-3)
    for gas, collisions in (("hydrogen", 280), ("nitrogen", 5)):
        species, _ = gas_numbers(DEVICE.replace(gas=gas), tmp_path, knudsen="device")
        assert species[2:4] == pytest.approx([2, 1 / collisions])
    engine = DEVICE.engine.replace(degrees_of_freedom=5, rotational_collision_number=20)
    species, spheres = gas_numbers(engine.replace(rarefaction=1), tmp_path)
    assert (species[3], spheres[1]) == (0.05, 0.5)


def test_numpy_scalars_are_written_as_numbers(tmp_path):
    gas = ro.Gas("x", np.float64(0.04), np.int64(3), np.float64(2e-5), np.float64(0.8))
    ro.write_sparta(DEVICE.replace(gas=gas, speed=np.float64(3)), tmp_path, knudsen=np.float64(1))
    assert not any("np." in file.read_text() for file in tmp_path.iterdir())


def test_a_viscosity_exponent_that_no_sphere_has(tmp_path):
    def export(exponent):
        ro.write_sparta(DEVICE.replace(gas=ro.Gas("x", 0.04, 3, 2e-5, exponent)), tmp_path)

    for exponent in (0.3, 1.2):
        with pytest.warns(ro.AccuracyWarning, match="viscosity_exponent"):
            export(exponent)
    with pytest.raises(ro.SolverLimitError, match="viscosity_exponent"):
        export(2.5)


def test_a_device_with_collisions_needs_no_knudsen_number(tmp_path):
    own = ro.write_sparta(DEVICE, tmp_path, knudsen="device").read_text()
    assert ro.write_sparta(DEVICE.replace(collisionless=False), tmp_path).read_text() == own
    with pytest.raises(ro.InputError, match="Leave out knudsen"):
        ro.write_sparta(DEVICE.replace(collisionless=False), tmp_path, knudsen=1)


def test_a_mixture_is_exported_only_where_sparta_has_its_law(tmp_path):
    maxwell = DEVICE.replace(mirror_accommodation=ro.Mixture([0.75, 0.25], [0, 1]))
    assert "diffuse 600.0 0.25" in ro.write_sparta(maxwell, tmp_path).read_text()
    for surface in (ro.ElasticDiffuse(), ro.Mixture([0.5, 0.5], [HELIUM, 1])):
        with pytest.raises(ro.SolverLimitError, match="no model"):
            ro.write_sparta(DEVICE.replace(accommodation=surface), tmp_path)


def test_the_two_knudsen_numbers_are_not_confused(tmp_path):
    with pytest.warns(ro.AccuracyWarning, match="knudsen='device'"):
        ro.write_sparta(DEVICE, tmp_path, knudsen=DEVICE.knudsen_number)
    deck = ro.write_sparta(DEVICE, tmp_path, knudsen="device").read_text()
    density = float(re.search(r"nrho (\S+)", deck)[1])
    assert density * 1.380649e-23 * math.sqrt(600 * 300) == pytest.approx(DEVICE.pressure)
    with pytest.raises(ro.InputError, match="ro.Device"):
        ro.write_sparta(DEVICE.engine, tmp_path, knudsen="device")


def test_a_deck_survives_a_kill_a_cluster_and_any_seed(tmp_path):
    deck = ro.write_sparta(engine_of("triangle"), tmp_path, seed=2**31 - 1).read_text()
    assert deck.index("stats_modify flush yes") < deck.index("\nrun ")
    assert 0 < int(re.search(r"seed (\d+)", deck)[1]) < 2**31
    assert math.prod(map(int, re.search(r"create_grid (\d+) (\d+)", deck).groups())) >= 16
    with pytest.warns(ro.AccuracyWarning, match=r"grid of \d+ × \d+ cells.*costly"):
        ro.write_sparta(engine_of("triangle gap monatomic"), tmp_path, knudsen=0.01)


def test_a_sliding_real_surface_is_written_in_spartas_own_terms(tmp_path):
    device = DEVICE.replace(accommodation=ro.CercignaniLampis(0.1, 0.5, 0.3), speed=40)
    deck = ro.write_sparta(device, tmp_path).read_text()
    numbers = re.search(r"lid cll (.*) translate (\S+)", deck).groups()
    assert [*map(float, " ".join(numbers).split())] == pytest.approx([300, 0.1, 0.75, 0.3, 0, 20])


@pytest.mark.parametrize("name", ["triangle", "ray guide", "square", "flat tooth top"])
def test_the_surface_is_one_watertight_period(name):
    vertices = engine_of(name).groove.vertices
    lines = clipped_surface(vertices).lines
    assert lines[..., 0].min() == 0
    assert lines[..., 0].max() == 1
    length = np.hypot(*np.diff(vertices, axis=0).T).sum()
    assert np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1).sum() == pytest.approx(length, 1e-5)
    starts, stops = (Counter((x % 1, y) for x, y in lines[:, end]) for end in (0, 1))
    assert starts == stops
    assert set(starts.values()) == {1}


def test_a_log_of_the_first_release_gives_the_reference_result():
    result = ro.read_sparta(LOG)
    assert_agrees(result, *reference("triangle gap monatomic"))
    assert result.stderr.efficiency < 0.01 * result.efficiency


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text + "ERROR: Out of memory\n", "SPARTA stopped"),
        (lambda text: text[: text.index("\nratchetopt") + 900], "Let it finish"),
        (lambda text: "hello", "exported deck"),
    ],
)
def test_a_bad_log_is_refused(tmp_path, change, message):
    (tmp_path / "log.sparta").write_text(change(LOG.read_text()))
    with pytest.raises(ValueError, match=message):
        ro.read_sparta(tmp_path)


def test_what_cannot_be_exported(tmp_path):
    with pytest.raises(ValueError, match="neighbours"):
        ro.write_sparta(ro.Engine(ro.RayGuide(9, 4, 0.3)), tmp_path)
    with pytest.raises(ro.SolverLimitError, match="cannot slide a groove"):
        ro.write_sparta(engine_of("two saws, zero gap"), tmp_path)
    with pytest.raises(ro.SolverLimitError, match="finite gap"):
        ro.write_sparta(engine_of("wide gap"), tmp_path)
    with pytest.raises(ValueError, match="2D gas"):
        ro.write_sparta(engine_of("triangle"), tmp_path, knudsen=1)
