"""Tables of measurements, as people write them."""

import math

import numpy as np
import openpyxl
import pandas as pd
import pytest

import ratchetopt as ro
from ratchetopt.io.measurements.fitting import read_measurements

PLATES = ro.Device(ro.Profile([[0, 0], [1, 0]], [1]), "helium", 400, 300, 1, 20e-6, 2e-6)
DEVICES = {"flat plates": PLATES, "saw": PLATES.replace(groove=ro.Triangle(25))}
HEADER = "device,pressure (mbar),groove_temperature (°C),heat_flux (mW/cm²),heat_flux_error,"
HEADER += "shear_stress (mPa),shear_stress_error (%)\n"
TABLE = HEADER + "flat plates,0.2,100,250.5,2.5,,\nsaw,0.1,126.85,,,-40,5\n"
SPACED = """# device pressure/mbar groove_temperature_C heat_flux [mW/cm2] heat_flux_error \
shear_stress_mPa shear_stress_error_%
"flat plates"  0.2  100     250.5  2.5  -    -
saw            0.1  126.85  -      -    -40  5
"""
UNIT_ROW = """Run 7
Device;Pressure;Groove temperature;Heat flux;± heat flux;Shear stress;Shear stress uncertainty;Note
;[Pa];[K];[W m-2];[kW/m^2];[Pa];;
Flat Plates;20;373,15;2505;0,025;;;as made

saw;10;400;;;(0,04);5%;
Measured twice
"""


def assert_is_the_table(found):
    assert [(m.subject.groove, m.quantity) for m in found] == [
        (PLATES.groove, "heat_flux"),
        (ro.Triangle(25), "shear_stress"),
    ]
    numbers = [(m.subject.pressure, m.subject.groove_temperature, m.value, m.error) for m in found]
    np.testing.assert_allclose(numbers, [(20, 373.15, 2505, 25), (10, 400, -0.04, 0.002)])


@pytest.fixture
def read(tmp_path):
    def run(text, subject=DEVICES, encoding="utf-8"):
        (tmp_path / "data.csv").write_text(text, encoding=encoding)
        return read_measurements(tmp_path / "data.csv", subject)

    return run


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
@pytest.mark.parametrize("text", [TABLE, TABLE.replace(",", "\t"), SPACED, UNIT_ROW])
def test_files(read, text, encoding):
    assert_is_the_table(read(text, encoding=encoding))


def test_a_dataframe_a_spreadsheet_and_rows_with_quantities(tmp_path):
    (tmp_path / "data.csv").write_text(TABLE, encoding="utf-8")
    frame = pd.read_csv(tmp_path / "data.csv")
    assert_is_the_table(read_measurements(frame.set_index("pressure (mbar)"), DEVICES))
    frame.to_excel(tmp_path / "data.xlsx")
    assert_is_the_table(read_measurements(tmp_path / "data.xlsx", DEVICES))
    book = openpyxl.load_workbook(tmp_path / "data.xlsx")
    book.active["E2"] = "=250+0.5"
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(ro.InputError, match="row 2: heat_flux .* E2 was never computed"):
        read_measurements(tmp_path / "data.xlsx", DEVICES)

    u = pytest.importorskip("astropy.units")
    first = {"pressure": 0.2 * u.mbar, "groove_temperature": 100 * u.deg_C}
    first |= {"heat_flux": 2.505 * u.kW / u.m**2, "heat_flux_error": 25}
    second = {"pressure": 10, "shear_stress": -0.04, "error": 2 * u.mPa}
    rows = [{"device": PLATES, **first}, {"device": DEVICES["saw"], **second}]
    assert_is_the_table(read_measurements(rows, None))


def test_an_engines_conditions(read):
    text = "alpha_deg,gap,force_ratio,force_ratio_error\n20,inf,0.1,0.01\n"
    [found] = read(text, ro.Engine(ro.Triangle(25)))
    assert found.subject == ro.Engine(ro.Triangle(20), gap=math.inf)
    with pytest.raises(ro.InputError, match="unit.*plain number"):
        read(text.replace("gap", "gap (um)").replace("inf", "3"), ro.Engine(ro.Triangle(25)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TABLE.replace("pressure", "presure"), "Did you mean 'pressure'"),
        (TABLE.replace("(mbar)", "(mm)"), "unit.*Give it in Pa"),
        (TABLE.replace("mPa", "MPa"), "ambiguous"),
        (TABLE.replace("\nflat", "\n,Pa\nflat"), "another unit below it"),
        ("Pressures in mbar\n" + TABLE.replace(" (mbar)", ""), "mentions mbar"),
        (TABLE.replace("0.1,", ","), "row 3: pressure is empty"),
        (TABLE.replace("250.5", "#N/A"), "row 2: heat_flux is '#N/A'"),
        (TABLE.replace("250.5", "nan"), "row 2: heat_flux is 'nan'"),
        (TABLE + "#REF!,#REF!\n", "row 4"),
        (TABLE.replace(",2.5,", ",,"), "row 2: heat_flux has no standard error"),
        (TABLE.replace(",2.5,", ",0,"), "row 2: heat_flux_error = 0"),
        (TABLE.replace("250.5", ""), "row 2 has no measured value"),
        (TABLE.replace("126.85", "126,85"), "row 3 has a cell under no heading"),
        (TABLE.replace("saw", "sew"), "row 3.*Did you mean 'saw'"),
        (TABLE + "Mean,0.15,113,250,2,,\n", "row 4 is a summary"),
        (TABLE.replace("groove_temperature (°C)", "Pressure"), "two columns give pressure"),
        (SPACED.replace("-      -", ""), "row 3 has 5 cells"),
        ("device,heat (%),heat_error (%)\nsaw,40,1\n", "absolute or relative"),
        ("device,heat\nsaw,0.4\n", "together with its error"),
        (HEADER, "no rows"),
    ],
)
def test_what_is_broken_or_ambiguous_is_named(read, text, cause):
    with pytest.raises(ro.InputError, match=cause):
        read(text)


def test_an_unknown_column_is_named(read):
    with pytest.warns(ro.AccuracyWarning, match=r"T2 \(K\).*ignored"):
        read("T2 (K),heat,heat_error\n500,0.4,0.01\n", PLATES)
