"""The pictures of the walls: by matplotlib, and as SVG."""

import math
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure

import ratchetopt as ro
from ratchetopt.model.drawn_walls import COLD_COLOUR, HOT_COLOUR, MIRROR_COLOUR

HELIUM = ro.CercignaniLampis(0.1, 0.9)
FIN = ro.Profile([[0, 0], [-1.5, -1.8], [1, 0]], [HELIUM, HELIUM])
SAW = ro.Triangle(45)


def drawn(subject):
    """The axes, and the colour of each segment by its end points."""
    ax = ro.plot_groove(subject, Figure().subplots(), paths=0)
    return ax, {
        tuple(segment.round(9).ravel()): to_hex(colour)
        for lines in ax.collections
        for segment, colour in zip(lines.get_segments(), lines.get_colors(), strict=True)
    }


def strokes(subject):
    paths = ElementTree.fromstring(subject._repr_svg_()).findall(".//{*}path[@stroke]")
    return [path.get("stroke") for path in paths]


@pytest.mark.parametrize(
    ("ratio", "groove", "moving"), [(4, HOT_COLOUR, COLD_COLOUR), (0.25, COLD_COLOUR, HOT_COLOUR)]
)
def test_each_wall_has_the_colour_of_its_temperature(ratio, groove, moving):
    engine = ro.Engine(SAW, gap=0.5, temperature_ratio=ratio)
    _, colours = drawn(engine)
    assert colours[0, 0, 0, -1] == groove
    assert colours[0, -1, 1, 0] == MIRROR_COLOUR
    assert colours[0, 0.5, 1, 0.5] == moving
    assert strokes(engine) == [groove, MIRROR_COLOUR, moving]


def test_a_moving_groove_is_flipped_and_has_its_own_temperatures():
    upper = ro.Profile([[0, 0], [0.25, -0.5], [1, 0]], [1, 1], temperature_ratios=[1, 9])
    engine = ro.Engine(SAW, gap=0.5, temperature_ratio=5, moving_groove=upper)
    _, colours = drawn(engine)
    assert colours[0, 0.5, 0.25, 1] == COLD_COLOUR
    assert colours[0.25, 1, 1, 0.5] == HOT_COLOUR
    assert colours[0, 0, 0, -1] not in (HOT_COLOUR, COLD_COLOUR, MIRROR_COLOUR)
    assert strokes(engine)[2:] == [COLD_COLOUR, HOT_COLOUR]


@pytest.mark.parametrize("gap", [math.inf, 1000])
def test_deep_fins_across_a_wide_gap_fill_the_picture(gap):
    engine = ro.Engine(FIN, gap=gap, moving_groove=FIN)
    ax, colours = drawn(engine)
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    assert -2.5 < left < -1.5 < 1 < right < 2
    assert bottom < -1.8 < 1.8 < top < 3
    assert "not to scale" in ax.texts[0].get_text()
    red, _, blue = to_rgb(colours[0, 0, -1.5, -1.8])
    assert red > blue
    assert len(strokes(engine)) == 4
    assert "real surface" in engine._repr_svg_()


def test_a_device_is_drawn_at_its_real_size():
    device = ro.Device(SAW, "helium", 300, 600, pressure=1, period=50e-6, gap=5e-6, speed=-20)
    ax, colours = drawn(device)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x (µm)", "y (µm)")
    assert colours[0, 5, 50, 5] == HOT_COLOUR
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["diffuse, 300 K", "mirror", "diffuse, 600 K"]
    assert ax.texts[0].get_text() == "← 20 m/s"


def test_a_legend_stays_short_for_a_ramp_of_temperatures():
    x = np.linspace(0, 1, 21)
    ramp = ro.Profile(np.column_stack([x, x * (x - 1)]), np.ones(20), np.linspace(1, 4, 20))
    ax, _ = drawn(ramp)
    assert [t.get_text() for t in ax.get_legend().get_texts()] == ["diffuse, T1", "diffuse, 4 T1"]


def test_an_argument_in_the_place_of_the_axes_is_named():
    with pytest.raises(ro.InputError, match="ax = 10 must be matplotlib axes"):
        ro.plot_groove(SAW, 10)


def test_a_family_is_drawn_and_written_as_the_engine_that_it_builds(tmp_path):
    family = ro.Family(lambda angle: ro.Engine(ro.Triangle(angle), 0.05), angle=25.0)
    assert drawn(family)[1] == drawn(family.engine)[1]
    ax = ro.plot_operating_curve(family, ax=Figure().subplots(), speeds=[0, 0.05])
    highest = max(np.nanmax(line.get_ydata()) for line in ax.lines)
    assert highest == pytest.approx(100 * ro.fredholm(family.engine).efficiency)
    for write, name in ((ro.write_profile, "wall.csv"), (ro.write_sparta, "deck")):
        written = write(family, tmp_path / name).read_text()
        assert written == write(family.engine, tmp_path / name).read_text()


@pytest.mark.filterwarnings("error")
def test_the_arrows_on_deep_fins_leave_room_for_the_axes():
    result = ro.tpmc(ro.Engine(FIN, 0.2, math.inf, 4, 3, moving_groove=FIN), 2e5)
    figure = Figure(figsize=(7, 6), layout="constrained")
    ax = ro.plot_loads(result, ax=figure.subplots())
    figure.draw_without_rendering()
    assert ax.get_position().height > 0.8
