"""The data that Python and the compiled kernels pass to each other.

Each groove is described in its own frame, where the moving one is upside down, so both look alike.
"""

from typing import NamedTuple, Self

import numpy as np

# Fixed, so that the result does not depend on the number of threads. A group shares its tallies on
# the walls, so one thread follows all of its chains.
GROUPS, CHAINS_PER_GROUP = 32, 4
CHAINS = GROUPS * CHAINS_PER_GROUP
# Landings stay this fraction away from a corner, so that rounding cannot put them behind a wall.
CORNER_MARGIN = 1e-11
# Past this many periods, a molecule's place is lost in rounding, and the gap acts as infinite.
WIDEST_GAP = 1e9


def _record(floats: str, indices: str, dtypes: tuple[str, str] = ("f8", "u8")) -> np.dtype:
    """Unsigned indices spare the kernels a test for counting from the end."""
    kinds = zip((floats, indices), dtypes, strict=True)
    return np.dtype([(name, dtype) for names, dtype in kinds for name in names.split()], align=True)


# A segment, or the mouth that closes a groove. A flat moving wall takes the mouth's row.
WALL = _record(
    "x y next_x next_y tangent_x tangent_y "
    # The wall's velocity in its groove's frame, which is 0 but for a flat moving wall.
    "speed "
    # The means of what a diffuse wall emits.
    "mean_speed mean_energy "
    # The share of its hits that it scatters rather than mirrors.
    "scattering "
    # For the control variates, these map a fraction of the wall to a place, and a normal speed to
    # a bin. The scale is 0 on a wall that forgets the speed.
    "first_place place_span speed_scale",
    # `groove` is 1 on the moving one.
    "reservoir groove",
)

# The one molecule of a Markov chain. Between flights it has landed, and awaits its scattering.
MOLECULE = _record(
    # `fraction` is its place on its wall. The other energies change no path, so only their means
    # are carried.
    "fraction vx vy z_energy internal_energy "
    # How far the moving groove has slid on this molecule's own clock, and at what rate it does.
    "offset offset_rate "
    # The step in progress, as in `STEP`.
    "weight noise tangential normal heat",
    # `law` is the one of its wall's laws that will scatter it, and `random` its stream's state.
    "chain wall place law random state cell steps",
)

# From one random draw to the next; `controls` explains the weight, the noise and the indices. The
# scores are what crossed the gap towards the moving wall: momentum along x and y, and energy.
STEP = _record("weight noise tangential normal heat", "state cell next_state", ("f4", "u4"))
# A straight leg inside a groove, from one wall or mouth to the next.
LEG = _record("x y vx vy duration z_energy", "source target")

# A chain's sums: [chain, column]. GAIN is the most that perfect mirrors added to a squared speed.
COLLISIONS, LOST, TIME, GAIN, TANGENTIAL, NORMAL, CONTROLS = range(7)
# CONTROLS starts the sums whose mean is zero. First come the learnt ones, for a step's scores. Then
# the noise in the momentum along x that the groove and the moving wall emit, and in the energy.
SCORES = 3
MOMENTUM_NOISE = CONTROLS + SCORES
ENERGY_NOISE = MOMENTUM_NOISE + 2
# One for each reservoir.
HEATS = ENERGY_NOISE + 2
# A group's loads: [group, wall, column].
FORCE_X, FORCE_Y, HEAT = range(3)


class LineIndex(NamedTuple):
    """A grid over the space of lines, for each groove. `line_index` explains it.

    Attributes:
        rows: Its bins of direction.
        columns: Its bins of offset.
        spans: [groove and row, 2], which map an offset to its column.
        starts: Cell `c` lists the walls `listed[starts[c]:starts[c + 1]]`.
        listed: Rows of walls.
        centres: [groove, 2], from which offsets are measured.
    """

    rows: int
    columns: int
    spans: np.ndarray
    starts: np.ndarray
    listed: np.ndarray
    centres: np.ndarray


class Scene(NamedTuple):
    """An engine, as the kernels see it.

    Attributes:
        walls: [row] of `WALL`: the groove's segments and its mouth, then a moving groove's.
        laws: [row, law, column], as from `surface_table`.
        lines: Finds the wall that a ray strikes.
        mouth: The row of the fixed groove's mouth.
        speed: Of the moving wall, in c1.
        gap: In periods.
        runaway_gain: A molecule stops once perfect mirrors have added this to its squared speed.
    """

    walls: np.ndarray
    laws: np.ndarray
    lines: LineIndex
    mouth: np.uint64
    speed: float
    gap: float
    runaway_gain: float


class Binning(NamedTuple):
    """How finely the control variates tell molecules apart.

    Attributes:
        places: Along all walls together.
        arrival_bins: Of the normal speed with which a molecule arrives. With a place, that makes a
            state.
        departure_bins: One for the cosine law, then those of the normal speed with which a
            molecule leaves in a lobe. With a place, that makes a row of cells.
        headings: Into each groove across a wide gap, or else 0. Each is a state and a row too.
        directions: The cells of a row.
    """

    places: int
    arrival_bins: int
    departure_bins: int
    headings: int
    directions: int


class Controls(NamedTuple):
    """The control variates, which `controls` explains.

    Attributes:
        binning: Of their states and cells.
        cells: [cell, score], to be multiplied by a step's weight.
        slopes: [state, score], to be multiplied by a step's noise.
    """

    binning: Binning
    cells: np.ndarray
    slopes: np.ndarray


class Tallies(NamedTuple):
    """What the chains have added up so far.

    Attributes:
        sums: [chain, column].
        hits: [group, row, bin].
        loads: [group, row, column].
    """

    sums: np.ndarray
    hits: np.ndarray
    loads: np.ndarray

    def since(self, earlier: Self) -> Self:
        return type(self)(*map(np.subtract, self, earlier))

    def copy(self) -> Self:
        return type(self)(*map(np.copy, self))


class Log(NamedTuple):
    """Records of single events, each kept for as long as there is room.

    Attributes:
        steps: [chain, step] of `STEP`.
        legs: [leg] of `LEG`, usually empty.
        leg_count: [1], the legs made, kept or not. It stays 0 if `legs` is empty.
    """

    steps: np.ndarray
    legs: np.ndarray
    leg_count: np.ndarray
