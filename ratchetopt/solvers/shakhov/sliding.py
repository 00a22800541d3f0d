"""Two grooves that slide past each other: the gas at a few instants, and the plane between them.

Each groove's gas is described in its own frame, where it repeats each time that the offset grows by
a period. It is held at evenly spread offsets, as many as it has real Fourier coefficients in time.
With no harmonics there is one instant, and the plane spreads what crosses it evenly along x.
"""

import numpy as np
from scipy.special import spherical_jn

# The weights of a trace's mean and rise in the integral of a product along an edge.
ALONG_EDGE = np.array([1, 1 / 3])
# Oscillations die at this rate, in c1 / L. At rest, only that gives every instant as much gas.
_DAMPING = 1e-4


class Instants:
    """The offsets at which the gas is held.

    Attributes:
        count: Twice the harmonics, plus one.
        synthesis: [instant, coefficient], from the mean and each harmonic's cosine and sine.
        analysis: Its inverse.
    """

    def __init__(self, harmonics: int) -> None:
        self.count, self._orders = 2 * harmonics + 1, np.arange(1, harmonics + 1)
        waves = np.exp(2j * np.pi * np.outer(np.arange(self.count), self._orders) / self.count)
        self.synthesis = np.insert(waves.view(float), 0, 1.0, axis=1)
        self.analysis = np.linalg.inv(self.synthesis)

    def rates(self, speed: float) -> np.ndarray:
        """[harmonic]: the time derivative of cosine + i sine, as a factor, with the damping."""
        return _DAMPING - 2j * np.pi * speed * self._orders

    def derivative(self, speed: complex) -> np.ndarray:
        """[instant, instant]: the same as a matrix, which is real at a real speed."""
        turning = np.kron(np.diag(2 * np.pi * self._orders), [[0, 1], [-1, 0]])
        oscillating = speed * turning + _DAMPING * np.eye(len(turning))
        return self.synthesis[:, 1:] @ oscillating @ self.analysis[1:]

    def plane(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """What passes between the two sides of the plane, integrated against each edge's basis.

        A wave of k periods along x, in harmonic n of the fixed groove, is in harmonic n - k of the
        moving one. Waves that would fall outside the harmonics are dropped.

        Args:
            lower: [edge, 2], the middle's x and the length of each edge of the fixed groove's zone.
            upper: The same for the moving groove's.

        Returns:
            [instant * upper edge * 2, instant * lower edge * 2].
        """
        orders = np.arange(self.count) - self.count // 2
        waves = np.subtract.outer(orders, orders)[..., None]

        def integrals(edges: np.ndarray) -> np.ndarray:
            middles, lengths = edges.T
            # The edges run towards -x.
            shapes = [
                1j**degree * spherical_jn(degree, np.pi * waves * lengths) for degree in (0, 1)
            ]
            return np.stack(shapes * (lengths * np.exp(-2j * np.pi * waves * middles)), axis=-1)

        phases = np.exp(2j * np.pi * np.outer(orders, np.arange(self.count)) / self.count)
        matrix = np.einsum(
            "ui,luab,lj,lucd->iabjcd",
            phases.conj(),
            integrals(upper).conj(),
            phases,
            integrals(lower),
        )
        return matrix.real.reshape(2 * self.count * len(upper), -1) / self.count
