"""A measured trace as a reader gives it, before anything is fitted."""

from typing import NamedTuple

import numpy as np

from ratchetopt.errors import InputError

MOST_SCAN_POINTS = 10_000_000


class Trace(NamedTuple):
    """Points in the file's order.

    Attributes:
        x: [n], in metres.
        height: [n], in metres. Either is NaN where nothing was measured.
        unit: The file's unit of x, in metres.
        stylus_radius: In metres, if the file gives it.
        doubts: What the reader could not settle.
    """

    x: np.ndarray
    height: np.ndarray
    unit: float
    stylus_radius: float | None = None
    doubts: tuple[str, ...] = ()

    def measured(self) -> np.ndarray:
        """The indices of the points that are no dropouts, by growing x."""
        kept = np.flatnonzero((np.abs(self.x) < 1e100) & (np.abs(self.height) < 1e100))
        if len(kept) < 2 or not np.ptp(self.x[kept]) > 1e-100:
            raise InputError("a scan needs at least two measured points with different x.")
        kept = kept if self.x[kept[0]] <= self.x[kept[-1]] else kept[::-1]
        return kept[np.argsort(self.x[kept], kind="stable")]

    def unrounded_x(self) -> np.ndarray:
        """x in even steps, if the file has only rounded those, as a Dektak does to 0.1 µm."""
        if not np.all(np.abs(self.x) < 1e100):
            return self.x
        rows = np.arange(len(self.x)) - (len(self.x) - 1) / 2
        even = self.x.mean() + rows * (rows @ self.x) / (rows @ rows)
        if not (miss := np.abs(even - self.x).max()) > 0:
            return self.x
        # Rounding moves a point by half of the last digit; the rest allows for the line's error.
        digit = self.unit * 10 ** np.ceil(np.log10(miss / 0.6 / self.unit))
        is_rounded = np.abs(self.x / digit - np.round(self.x / digit)).max() < 1e-4
        return even if is_rounded else self.x


def too_long() -> InputError:
    return InputError(
        f"there are more points than a scan's limit of {MOST_SCAN_POINTS:,}. Export a part."
    )
