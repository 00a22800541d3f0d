"""What the replicas add up, in batches of time. These are merged, so the memory stays flat."""

from typing import NamedTuple, Self

import numpy as np

BATCHES = 64
# The Fourier modes of the moving groove's offset that are tallied.
HARMONICS = 3
# Sums over the molecules: the translational and the rotational energy, vx, vy, y, y times the
# translational energy, and y vx.
OBSERVABLES = 7


class Tallies(NamedTuple):
    """Arrays [replica, batch, ...], or one replica's.

    Attributes:
        hits: [..., segment, bin], as in `mover.WallSums`.
        loads: [..., segment, 3], likewise.
        noise: [..., sum], likewise.
        weights: The molecules' weight, summed over the steps.
        phases: [..., 2 × `HARMONICS`]: the cosine and sine of each, summed over the steps.
        observables: [..., `OBSERVABLES`] at the batch's end.
    """

    hits: np.ndarray
    loads: np.ndarray
    noise: np.ndarray
    weights: np.ndarray
    phases: np.ndarray
    observables: np.ndarray

    @classmethod
    def zeros(cls, replicas: int, segments: int, bins: int, noises: int) -> Self:
        shapes = (segments, bins), (segments, 3), (noises,), (), (2 * HARMONICS,), (OBSERVABLES,)
        return cls(*(np.zeros((replicas, BATCHES, *shape)) for shape in shapes))

    def merge_pairs(self) -> None:
        """Make the batches twice as long, which frees the second half of them."""
        self.observables[:, ::2] = 0
        for array in self:
            array[:, : BATCHES // 2] = array[:, ::2] + array[:, 1::2]
            array[:, BATCHES // 2 :] = 0

    def between(self, first: int, end: int) -> Self:
        """A view of these batches."""
        return type(self)(*(array[:, first:end] for array in self))
