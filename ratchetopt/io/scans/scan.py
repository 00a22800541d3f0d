"""A measured trace of many periods, and the grooves that it shows."""

import functools
import math
from pathlib import Path

import numpy as np

from ratchetopt.errors import InputError
from ratchetopt.io.profiles.drawing import Drawing
from ratchetopt.io.profiles.one_period import to_profile
from ratchetopt.io.profiles.wall_names import Wall, parse_surface
from ratchetopt.io.reading.sources import naming, warn_about
from ratchetopt.io.reading.units import period_doubts
from ratchetopt.io.scans.fit.doubts import doubts_about
from ratchetopt.io.scans.fit.folding import Folding, fold
from ratchetopt.io.scans.fit.period import UNCLEAR, Repeat, find_period
from ratchetopt.io.scans.trace import Trace
from ratchetopt.model.grooves import Profile
from ratchetopt.model.surfaces import SurfaceLike

# A face is level if, at its slope, it would fall by less than this share of the depth in a period.
_LEVEL = 0.15
# The share by which a given period may differ from the trace's own without a doubt.
_SAME_PERIOD = 0.01


class Scan:
    """What `read_scan` gives. The period and the grooves are fitted on first use.

    Attributes:
        x: [n], in metres, growing.
        height: [n], in metres, as measured: with its tilt, but without the dropouts.
        dropouts: How many points had no height.
        stylus_radius: In metres, or None if it is unknown.
    """

    def __init__(self, path: Path, trace: Trace, period: float | None, period_unit: float) -> None:
        kept = trace.measured()
        self.x: np.ndarray = trace.x[kept]
        self.height: np.ndarray = trace.height[kept]
        self.x.flags.writeable = self.height.flags.writeable = False
        self.dropouts = len(trace.x) - len(kept)
        self.stylus_radius = trace.stylus_radius
        self._even_x = np.sort(trace.unrounded_x()[kept])
        self._path, self._read_doubts = path, trace.doubts
        self._given = None if period is None else self._in_metres(period, period_unit)
        self._warned = set(trace.doubts)

    def _in_metres(self, period: float, unit: float) -> float:
        # One period without its last point spans a step less than the period.
        length = np.ptp(self.x) * (1 + 1.01 / (len(self.x) - 1))
        for metres in (period, period * unit):
            if metres <= length:
                return metres
        raise InputError(
            f"period = {period:g} is longer than the trace, which spans {np.ptp(self.x):g} m. Scan "
            "at least one whole period."
        )

    @functools.cached_property
    def _repeat(self) -> Repeat:
        with naming(self._path):
            return find_period(self._even_x, self.height, self._given)

    @functools.cached_property
    def _folding(self) -> Folding:
        period = self._repeat.period
        with naming(self._path):
            return fold(self._even_x, self.height, period)

    @functools.cached_property
    def _period_doubts(self) -> list[str]:
        period, mismatch = self._repeat
        if self._given is None and mismatch > UNCLEAR:
            return [
                f"there is no clear period. The trace repeats best after {period:.4g} m, but "
                "poorly. Look at ro.plot_scan, and give `period` if you know it."
            ]
        if self._given and (
            mismatch > UNCLEAR or abs(self._own_period / period - 1) > _SAME_PERIOD
        ):
            return [f"the trace does not repeat after period = {period:g} m. Leave `period` out."]
        return period_doubts(period)

    @functools.cached_property
    def doubts(self) -> tuple[str, ...]:
        """Every reason to distrust the grooves. Each is also a warning, once, when it matters."""
        shape = doubts_about(self._folding, self.stylus_radius)
        return (*self._read_doubts, *self._period_doubts, *shape)

    def _not_yet_warned(self, doubts: tuple[str, ...] | list[str]) -> list[str]:
        fresh = [doubt for doubt in doubts if doubt not in self._warned]
        self._warned.update(fresh)
        return fresh

    @property
    def _own_period(self) -> float:
        return float(self._folding.lattice.pitch)

    @property
    def period(self) -> float:
        """In metres. Warns if it is unclear or implausible; raises if nothing repeats."""
        if self._given is not None:
            warn_about(self._path, self._not_yet_warned(period_doubts(self._given)))
            return self._given
        warn_about(self._path, self._not_yet_warned(self._period_doubts))
        return self._own_period

    @property
    def tilt(self) -> float:
        """The angle in degrees by which the part rises towards +x."""
        return math.degrees(math.atan(self._folding.slope))

    @property
    def fitted(self) -> np.ndarray:
        """[n, 2], in metres: the mean groove, laid over each period of the trace."""
        line = self._folding.lattice.restored(self._folding.repeated())
        inner = line.real[(line.real > self.x[0]) & (line.real < self.x[-1])]
        x = np.concatenate([self.x[:1], inner, self.x[-1:]])
        return np.column_stack([x, np.interp(x, line.real, line.imag)])

    @property
    def folded(self) -> np.ndarray:
        """[n, 2], in periods: the measured points, levelled and laid on `profile()`."""
        _, places = self._folding.lattice.folded(self._even_x + 1j * self.height)
        points = places - self._folding.corners[0]
        return np.column_stack([points.real % 1, points.imag])

    def profile(
        self, falling: SurfaceLike = 1, rising: SurfaceLike = 0, level: SurfaceLike | None = None
    ) -> Profile:
        """The mean groove, levelled, with sharp corners and few segments.

        Args:
            falling: The surface of the faces that fall as x grows.
            rising: That of the faces that rise.
            level: That of a flat floor or tooth top. By default, the same as `rising`.

        Returns:
            The groove in units of its period, from its highest vertex.

        Raises:
            InputError: If a surface is invalid, or the trace never repeats.

        Warns:
            AccuracyWarning: For each of `doubts`.
        """
        walls, corners = self._walls(falling, rising, level), self._folding.corners
        warn_about(self._path, self._not_yet_warned(self.doubts))
        return self._groove(np.append(corners, corners[0] + 1), walls)

    def profiles(
        self, falling: SurfaceLike = 1, rising: SurfaceLike = 0, level: SurfaceLike | None = None
    ) -> list[Profile]:
        """Each groove that the trace holds from tip to tip, with the mean groove's segments.

        The arguments, errors and warnings are those of `profile`. Each groove is scaled by its own
        width. A trace too short for any gives the mean groove alone.
        """
        walls = self._walls(falling, rising, level)
        warn_about(self._path, self._not_yet_warned(self.doubts))
        grooves = [self._groove(line, walls) for line in self._folding.single_grooves()]
        return grooves or [self.profile(falling, rising, level)]

    def _walls(self, falling: object, rising: object, level: object) -> list[Wall]:
        kinds = {
            -1: parse_surface(falling, "falling"),
            1: parse_surface(rising, "rising"),
            0: parse_surface(rising if level is None else level, "level"),
        }
        corners = self._folding.corners
        steps = np.diff(corners, append=corners[0] + 1)
        is_sloped = np.abs(steps.imag) > _LEVEL * np.ptp(corners.imag) * steps.real
        return [Wall(kinds[int(sign)]) for sign in np.sign(steps.imag) * is_sloped]

    def _groove(self, line: np.ndarray, walls: list[Wall]) -> Profile:
        line = (line - line[0]) / (line[-1] - line[0]).real
        # A single groove's tips may differ in height, and its mouth must be level.
        line = line - 1j * line.real * line[-1].imag
        places = [f"corner {i} of the fitted groove" for i in range(len(line))]
        with naming(self._path):
            return to_profile(
                Drawing(np.column_stack([line.real, line.imag]), [*walls, Wall()], places)
            )

    def __repr__(self) -> str:
        return f"<Scan of {len(self.x):,} points over {np.ptp(self.x):.4g} m, from {self._path}>"
