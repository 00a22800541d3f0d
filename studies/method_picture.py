"""The picture of a tube in docs/theory.md: its rays in the groove, and as a set of lines."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import ratchetopt as ro

GROOVE = ro.Profile([(0, 0), (0, -0.36), (0.4, -0.3), (1, 0)], [1, 0, 0])
# Points are complex numbers. Each pair has its left end first, as the rays see it.
SOURCE, MIRROR, TARGET = (-0.06j, -0.24j), (1 + 0j, 0.4 - 0.3j), (0.875 + 0j, 0.75 + 0j)


def image(point: complex) -> complex:
    along = MIRROR[0] - MIRROR[1]
    return MIRROR[1] + along * np.conj((point - MIRROR[1]) / along)


def offset(angle: np.ndarray, point: complex) -> np.ndarray:
    return (point * np.exp(-1j * angle)).imag


def crossing(angle: float, p: float, ends: tuple[complex, complex]) -> complex:
    a, b = (offset(angle, end) for end in ends)
    return ends[0] + (ends[1] - ends[0]) * (p - a) / (b - a)


def main() -> None:
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(11, 3.8), width_ratios=(3, 2), layout="constrained"
    )
    ro.plot_groove(ro.Engine(GROOVE), left, paths=0)
    gates = {
        "source panel": SOURCE,
        "mirror": MIRROR,
        "target's image": (image(TARGET[0]), image(TARGET[1])),
    }
    angles = np.radians(np.linspace(-13, 13, 600))
    offsets = np.array([[offset(angles, end) for end in ends] for ends in gates.values()])
    high, low = offsets.max(axis=1).min(axis=0), offsets.min(axis=1).max(axis=0)
    for (name, ends), curves, colour in zip(
        gates.items(), offsets, ("C3", "0.4", "C0"), strict=True
    ):
        right.plot(np.degrees(angles), curves.T, color=colour, linewidth=1, label=[name, None])
        if name != "mirror":
            left.plot(
                np.real(ends),
                np.imag(ends),
                color=colour,
                linewidth=6,
                alpha=0.6,
                solid_capstyle="butt",
            )
    right.fill_between(
        np.degrees(angles),
        low,
        high,
        where=high > low,
        color="#2a9d8f",
        alpha=0.5,
        label="the tube",
    )

    random = np.random.default_rng(1)
    for index in random.choice(np.flatnonzero(high > low), 9):
        angle, p = angles[index], random.uniform(low[index], high[index])
        start, bounce, unfolded = (crossing(angle, p, ends) for ends in gates.values())
        for path, style in (((start, bounce, image(unfolded)), "-"), ((bounce, unfolded), ":")):
            left.plot(np.real(path), np.imag(path), style, color="#2a9d8f", linewidth=0.9)
        right.plot(np.degrees(angle), p, "k.", markersize=4)
    left.set(
        xlim=(-0.1, 1.1), ylim=(-0.42, 0.12), title="Rays between two panels; dotted: unfolded"
    )
    right.set(xlabel="direction (degrees)", ylabel="offset p", title="The same rays, as points")
    right.legend(frameon=False, fontsize="small")
    figure.savefig(Path(__file__).parent.parent / "docs" / "tube.png", dpi=85)


if __name__ == "__main__":
    main()
