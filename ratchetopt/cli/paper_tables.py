"""The computed figures of Baier, Dölger and Hardt (arXiv:1401.2862), as tables.

The column `solver` tells the curves from the Monte Carlo points. All are for a 2D gas, and for
c2 / c1 = 2 unless they vary it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import ratchetopt as ro
from ratchetopt.solvers.protocols import MonteCarlo
from ratchetopt.solvers.registry import checker_for, default_name, solver_for

GAPS = (0.0, 0.01, 0.1, 1.0)
SPEED = {"speed": (0.0, 0.5)}
_TRIANGLE = ro.Engine(ro.Triangle(25), speed=0.1)
_GUIDE = ro.Engine(ro.RayGuide(9, 4, 0.1))
_CURVE, _POINTS = default_name("designs"), default_name("checks")


def _simulated(engine: ro.Engine, collisions: int, seed: int = 0) -> ro.Estimate:
    """A run of about this many wall collisions, however precise it is by then."""
    solver = cast(MonteCarlo, checker_for(engine, rtol=1e-9))
    return solver.performance_until(engine, seed, lambda _, done: done >= collisions)


@dataclass(frozen=True)
class Paper:
    """`quick` keeps only the points that TPMC gets, and runs it for less long."""

    quick: bool

    def _both(
        self,
        engine: ro.Engine,
        name: str,
        curve: ArrayLike,
        points: Sequence[float],
        gaps: Sequence[float],
        tune: Mapping[str, tuple[float, float]] | None = SPEED,
    ) -> pd.DataFrame:
        """A Fredholm curve, and TPMC at some of its points, each at the curve's speed."""
        values = sorted({*points, *([] if self.quick else np.round(np.array(curve), 6))})
        table = ro.sweep(engine, {"gap": gaps, name: values}, tune).assign(solver=_CURVE)
        checks = []
        for seed, row in enumerate(table[table[name].isin(points)].to_dict("records")):
            place = {key: row[key] for key in ("gap", name, *(tune or ()))}
            collisions = 400_000 if self.quick else 30_000_000
            result = _simulated(engine.replace(**place), collisions, seed)
            errors = {f"{key}_error": value for key, value in result.stderr.to_dict().items()}
            numbers = {key: getattr(result, key) for key in result.stderr.to_dict()}
            checks.append(place | numbers | errors | {"solver": _POINTS})
        return pd.concat([table.drop(columns=["makeable", "reason"]), pd.DataFrame(checks)])

    def flux(self) -> pd.DataFrame:
        rows = []
        for gap in (0.0, 0.1):
            engine = _TRIANGLE.replace(gap=gap)
            exact = solver_for(resolution="default" if self.quick else "fine").performance(engine)
            sampled = _simulated(engine, 10**6 if self.quick else 10**7)
            curve, points = (attrgetter("flux")(result) for result in (exact, sampled))
            errors = attrgetter("flux_stderr")(sampled)
            for wall, name in (("moving", "moving"), (0, "hot")):
                at, bins = np.arange(1, 100) / 100, np.arange(1, 100, 2) / 100
                common = {"gap": gap, "wall": name}
                rows.append(common | {"solver": _CURVE, "fraction": at, "flux": curve(wall, at)})
                histogram = {"flux": points(wall, bins), "flux_error": errors(wall, bins)}
                rows.append(common | {"solver": _POINTS, "fraction": bins} | histogram)
        return pd.concat(map(pd.DataFrame, rows))

    def speed(self) -> pd.DataFrame:
        curve = np.linspace(0, 0.16, 33)
        return self._both(_TRIANGLE, "speed", curve, (0.02, 0.06, 0.1, 0.14), GAPS, None)

    def alpha(self) -> pd.DataFrame:
        curve = [1, 3, 4, 6, 7.5, 12.5, 15, 17.5, 22.5, 25, 35, 40, 50, 55]
        points = (2, 5, 10, 20, 30) if self.quick else (2, 5, 10, 20, 30, 45, 60)
        table = self._both(_TRIANGLE, "alpha_deg", curve, points, GAPS)
        return table.assign(estimate=table["alpha_deg"].map(ro.efficiency_estimate))

    def gamma(self) -> pd.DataFrame:
        engine = _TRIANGLE.replace(alpha_deg=20)
        return self._both(
            engine, "gamma_deg", np.linspace(-40, 40, 17), (-30, -10, 20, 35), (0.0, 0.1)
        )

    def thermal_ratio(self) -> pd.DataFrame:
        # At equal temperatures there is no best speed, so the curve passes close on each side.
        curve = np.append(np.geomspace(0.2, 5, 22), [0.995, 1.005]) ** 2
        points = (0.25, 4.0) if self.quick else (0.0625, 0.25, 0.49, 2.25, 4.0, 16.0)
        engine, tune = _TRIANGLE.replace(alpha_deg=5), {"speed": (-0.5, 0.5)}
        table = self._both(engine, "temperature_ratio", curve, points, (0.0, 0.1), tune)
        ratios = table["temperature_ratio"]
        return table.assign(
            velocity_ratio=ratios**0.5,
            estimate=[ro.efficiency_estimate(5, ratio) for ratio in ratios],
            paper_efficiency=table["power"] / table["heat"].abs(),
        )

    def square(self) -> pd.DataFrame:
        points = (0.1, 0.4) if self.quick else (0.05, 0.1, 0.2, 0.4, 0.7)
        curve = [0.02, 0.03, 0.075, 0.15, 0.25, 0.3, 0.5, 0.6, 0.85, 1.0]
        return self._both(ro.Engine(ro.Square(0.2)), "depth", curve, points, (0.0, 0.1))

    def _guide(self, name: str, curve: ArrayLike, points: Sequence[float]) -> pd.DataFrame:
        return self._both(_GUIDE, name, curve, points[1:3] if self.quick else points, (0.0, 0.1))

    def guide_angle(self) -> pd.DataFrame:
        return self._guide("alpha_deg", [7, 8, 12, 25, 35, 50, 70], (6, 9, 15, 20, 30, 45, 60))

    def guide_width(self) -> pd.DataFrame:
        return self._guide("width", np.linspace(0.02, 0.15, 14), (0.03, 0.06, 0.1, 0.14))

    def guide_length(self) -> pd.DataFrame:
        return self._guide("length", [1.5, 3, 5, 7], (1, 2, 4, 6, 8))

    def tables(self) -> dict[str, Callable[[], pd.DataFrame]]:
        names = "flux speed alpha gamma thermal_ratio square guide_angle guide_width guide_length"
        return {name: getattr(self, name) for name in names.split()}
