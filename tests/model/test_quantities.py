import math

import astropy.table
import astropy.units
import numpy as np
import pint
import pytest
import unyt

import ratchetopt as ro

MAKERS = {
    "astropy": astropy.units.Quantity,
    "pint": pint.UnitRegistry().Quantity,
    "unyt": lambda value, unit: value * unyt.Unit(unit),
}
SAW = [[0, 0], [0, -0.3], [1, 0]]


class Tagged(np.ndarray):
    def __array_finalize__(self, _):
        self.scale = 1e-3


@pytest.fixture(params=MAKERS)
def quantity(request):
    return MAKERS[request.param]


def test_a_device_converts_quantities(quantity):
    gas = ro.Gas("argon", quantity(40, "g/mol"), 3, quantity(0.02, "mPa*s"))
    device = ro.Device(
        ro.Triangle(quantity(math.pi / 6, "radian")), gas, quantity(0.6, "kK"), 300,
        quantity(0.2, "mbar"), quantity(50, "um"), quantity(5, "um"), quantity(2, "km/s"),
        conductance=quantity(1, "mW/(cm**2*K)"),
    )  # fmt: skip
    expected = {"alpha_deg": 30, "groove_temperature": 600, "pressure": 20, "period": 50e-6}
    expected |= {"gap": 5e-6, "speed": 2000, "conductance": 10}
    assert {name: device.parameters()[name] for name in expected} == pytest.approx(expected)
    assert (gas.molar_mass, gas.viscosity) == pytest.approx((0.04, 2e-5))
    assert device.replace(gap=quantity(1, "um"), alpha_deg=20).gap == pytest.approx(1e-6)


@pytest.mark.parametrize(
    "celsius",
    [27 * astropy.units.deg_C, MAKERS["pint"](27, "degC"), unyt.unyt_quantity(27, "degC")],
)
def test_celsius_is_shifted(celsius):
    device = ro.Device(ro.Triangle(25), "argon", 600, celsius, 1, 1e-5)
    assert device.wall_temperature == pytest.approx(300.15)


def test_a_ratio_of_lengths_is_a_number(quantity):
    gap = quantity(5, "um") / quantity(0.05, "mm")
    assert ro.Engine(ro.Triangle(25), gap=gap).gap == pytest.approx(0.1)


def test_a_unit_that_does_not_fit_is_refused(quantity):
    for make in (
        lambda: ro.Engine(ro.Triangle(25), speed=quantity(0.1, "m/s")),
        lambda: ro.Device(ro.Triangle(25), "argon", 600, 300, quantity(1, "m"), 1e-5),
        lambda: ro.Profile(quantity(np.array(SAW), "mm"), [1, 0]),
        lambda: ro.Profile([[0, 0], [0, quantity(-0.3, "mm")], [1, 0]], [1, 0]),
        lambda: ro.velocity_moments(quantity(0.1, "m/s"), 0.5),
    ):
        with pytest.raises(ro.InputError, match="unit"):
            make()


@pytest.mark.parametrize(
    ("vertices", "message"),
    [
        (np.ma.masked_less(SAW, 0), "masked"),
        (astropy.table.MaskedColumn(SAW, mask=np.less(SAW, 0)), "masked"),
        (astropy.table.Column(SAW, unit="mm"), "unit"),
        (np.array(SAW).view(Tagged), "more than its values"),
        (np.array(SAW) + 1j, "complex"),
    ],
)
def test_arrays_that_carry_more_than_their_values_are_refused(vertices, message):
    with pytest.raises(ro.InputError, match=message):
        ro.Profile(vertices, [1, 0])


def test_an_array_with_nothing_masked_is_its_values():
    assert ro.Profile(np.ma.array(SAW), [1, 0]) == ro.Profile(SAW, [1, 0])
    with pytest.raises(ro.InputError, match="masked"):
        ro.Engine(ro.Triangle(25), speed=np.ma.masked)
