"""`ratchetopt evaluate`: from a drawing, a scan or a design to an answer in SI units."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT

import ratchetopt as ro

GROOVE = ro.Profile([[0, 0], [0.1, -0.3], [1, 0]], [1, 0])
DEVICE = ro.Device(GROOVE, "helium", 600, 300, pressure=5, period=50e-6, gap=5e-6, speed=30)
GAS = "--gas helium --groove-temperature 600 --wall-temperature 300 --pressure 5"
CONDITIONS = f"{GAS} --gap 5um --speed 30"


def solved(device):
    return device.in_si(ro.fredholm(device.engine))


def write_scan(depths):
    """A tilted trace in mm and µm. Its grooves have these depths, and the end ones are cut."""
    corners = np.add.outer(50 * np.arange(len(depths) + 1), [0, 5]).ravel()
    heights = np.column_stack([np.zeros(len(depths) + 1), -np.append(depths, 0)]).ravel()
    x = np.arange(17, 50 * len(depths) - 20, 0.1)
    np.savetxt("trace.txt", np.column_stack([x / 1000, np.interp(x, corners, heights) + 0.002 * x]))


@pytest.mark.parametrize("suffix", ["csv", "dxf", "svg"])
def test_a_drawing_brings_its_own_size(run, suffix):
    ro.write_profile(DEVICE, f"groove.{suffix}")
    found = run(f"evaluate groove.{suffix} {CONDITIONS} --json")
    assert found["device"]["period"] == pytest.approx(50e-6)
    assert found["si"] == pytest.approx(solved(DEVICE).to_dict())


def test_a_drawing_in_metres_is_doubted_unless_the_period_is_given(run):
    ro.write_profile(GROOVE, "groove.dxf", period=50, units="m")
    for flags, is_doubted in (("", True), ("--period 50um", False)):
        run(f"evaluate groove.dxf {CONDITIONS} {flags}")
        assert ("implausible" in run.stderr) == is_doubted


def test_a_scans_channel_is_named_and_the_scan_may_come_through_a_pipe(run):
    x = np.arange(0, 200, 0.5)
    saws = (np.interp(x + 9, [0, period / 10], [0, -15], period=period) for period in (40, 50))
    reading, writing = os.pipe()
    with open(writing, "w") as pipe:
        np.savetxt(pipe, np.column_stack([x, *saws]), "%.4f", header="x left right")
    found = run(f"evaluate /dev/fd/{reading} {CONDITIONS} --units um --channel right --json")
    os.close(reading)
    assert found["device"]["period"] == pytest.approx(50e-6, rel=1e-3)


def test_a_drawing_with_no_walls_takes_them_as_flags(run):
    Path("part.csv").write_text("Position;Etch level\n0;0\n5;-15000\n50;0\n")
    line = f"evaluate part.csv {CONDITIONS} --columns Position,1 --units um,nm"
    assert "--walls 1,0" in run(line, status=2)
    assert f"{solved(DEVICE).power_density:.4g} W/m²" in run(f"{line} --walls diffuse,mirror")


def test_without_a_speed_it_finds_the_most_efficient_one(run):
    ro.write_profile(DEVICE, "groove.csv")
    found = run(f"evaluate groove.csv {GAS} --gap 5um --json")["si"]
    for factor in (0.98, 1.02):
        other = solved(DEVICE.replace(speed=factor * found["speed"]))
        assert 0.999 < other.efficiency / found["efficiency"] < 1


def test_losses_as_flags(run):
    ro.write_profile(DEVICE, "groove.csv")
    si = run(f"evaluate groove.csv {CONDITIONS} --emissivity 1,0.5 --conductance 2 --json")["si"]
    loss = 5.670374e-8 * 0.5 * (600**4 - 300**4) + 2 * 300
    assert si["net_efficiency"] == pytest.approx(si["power_density"] / (si["heat_flux"] + loss))


def test_a_scan_gives_its_spread_over_the_periods(run):
    depths = [15, 14, 16, 15, 14.5, 15.5, 15]
    write_scan(depths)
    found = run(f"evaluate trace.txt {CONDITIONS} --units mm,um --json")
    singles = [solved(DEVICE.replace(y_1=-depth / 50)).power_density for depth in depths[1:-1]]
    assert found["si"]["power_density"] == pytest.approx(solved(DEVICE).power_density, rel=0.01)
    assert found["spread"]["periods"] == len(singles)
    assert found["spread"]["std"]["power_density"] == pytest.approx(np.std(singles, ddof=1), 0.05)
    assert "over 5 periods" in run(f"evaluate trace.txt {CONDITIONS} --units mm,um")


def test_a_study_file_reads_a_scan_as_the_flags_do(run):
    write_scan([15] * 5)
    study = """[device]
        groove = { scan = "trace.txt", units = ["mm", "um"], falling = 1, rising = "mirror" }
        gas = "helium"
        groove_temperature = 600
        wall_temperature = 300
        pressure = 5
        gap = 5e-6
        speed = 30"""
    found = run("evaluate s.toml --json", study)
    assert found["device"]["period"] == pytest.approx(50e-6, rel=1e-4)
    assert found["si"]["efficiency"] == pytest.approx(solved(DEVICE).efficiency, rel=0.002)


def test_a_released_design_alone_and_as_a_device(run):
    design = ro.load(shutil.copy(ROOT / "tests/data/released/design.json", "."))
    found = run("evaluate design.json --json")["performance"]
    assert found["efficiency"] == pytest.approx(design.performance.efficiency, rel=1e-3)
    device = run(f"evaluate design.json {CONDITIONS} --period 0.02mm --json")["device"]
    assert (device["period"], device["gap"], device["pressure"]) == (2e-5, 5e-6, 5)
    assert ro.Device.from_dict(device).groove == design.engine.groove


def test_two_grooves_at_a_finite_gap_go_to_tpmc_and_say_so(run):
    ro.write_profile(DEVICE, "groove.csv")
    text = run(f"evaluate groove.csv --moving-groove groove.csv {CONDITIONS}")
    assert "TPMC, because" in text
    assert "±" in text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--gas helium", "needs --groove-temperature, --wall-temperature, --pressure"),
        (GAS, "needs --period. The file states no size"),
        (f"{GAS} --period 5parsec", "parsec"),
        (f"{GAS} --period 5um --speed 30m/s", "--speed takes a plain number"),
        (f"{GAS} --period 5um --solver fredholm --rtol 0.1", "--rtol does not go with"),
        (f"{GAS} --period 5um --accommodation shiny", "shiny"),
    ],
)
def test_a_wrong_flag_is_named(run, flags, message):
    ro.write_profile(GROOVE, "groove.csv")
    (error,) = run(f"evaluate groove.csv {flags}", status=2).splitlines()
    assert message in error
