"""Cutting grooves into more and more pieces, as a free-form design goes on."""

import math

import numpy as np

from ratchetopt.errors import InputError, SolverLimitError
from ratchetopt.model.device import Subject
from ratchetopt.model.grooves import Groove, Profile
from ratchetopt.model.outline import segment_lengths
from ratchetopt.solvers.interface import FredholmSolver


def _counted(groove: Groove) -> np.ndarray:
    """Which segments `segments` counts: those that are more mirror than not, or else all."""
    mirrors = groove.diffuseness < 0.5
    return mirrors if mirrors.any() else ~mirrors


def piece_counts(subject: Subject) -> list[int]:
    return [int(_counted(groove).sum()) for groove in subject.grooves.values()]


def split(groove: Groove, pieces: int) -> Profile:
    """The same shape with at least this many pieces, as nearly equal as can be."""
    vertices, counted = np.asarray(groove.vertices), _counted(groove)
    lengths, parts = segment_lengths(vertices), np.ones(groove.segment_count, int)
    for _ in range(pieces - counted.sum()):
        parts[np.argmax(counted * lengths / parts)] += 1
    ends = zip(vertices[:-1], vertices[1:], parts, strict=True)
    cuts = [np.linspace(start, stop, n, endpoint=False) for start, stop, n in ends]
    origin, temperatures = np.repeat(np.arange(len(parts)), parts), groove.temperature_ratios
    return Profile(
        np.vstack([*cuts, [1.0, 0.0]]),
        [groove.surfaces[index] for index in origin],
        None if temperatures is None else temperatures[origin],
    )


def with_pieces(subject: Subject, pieces: int) -> Subject:
    """The subject with each groove `split`."""
    return subject.replace(**{wall: split(g, pieces) for wall, g in subject.grooves.items()})


def stages(subject: Subject, segments: int) -> list[int]:
    """The number of pieces at each stage. It about doubles, from the start's up to `segments`.

    Raises:
        InputError: If a groove has more than `segments` already.
        SolverLimitError: If the last stage would be too large for the solver.
    """
    counts, most = piece_counts(subject), FredholmSolver.most_segments
    for (wall, groove), pieces in zip(subject.grooves.items(), counts, strict=True):
        if segments < pieces:
            kind = "pieces" if pieces == groove.segment_count else "mirror pieces"
            raise InputError(
                f"segments = {segments}, but the starting {wall.replace('_', ' ')} has {pieces} "
                f"{kind} already. Ask for at least as many, or ro.simplify it first."
            )
        if segments + groove.segment_count - pieces > most:
            raise SolverLimitError(
                f"segments = {segments} is more than the Fredholm solver's {most} in all."
            )
    fewest = min(counts)
    halvings = math.ceil(math.log2(segments / fewest))
    return sorted({max(math.ceil(segments / 2**k), fewest) for k in range(halvings + 1)})
