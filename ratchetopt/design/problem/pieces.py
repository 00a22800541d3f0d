"""Cutting grooves into more and more pieces, as a free-form design goes on."""

import math
from collections.abc import Sequence

import numpy as np

from ratchetopt.errors import InputError, SolverLimitError
from ratchetopt.model.arrays import Array, Scalar
from ratchetopt.model.device import Subject
from ratchetopt.model.engine import require_makeable
from ratchetopt.model.grooves import Groove, Profile
from ratchetopt.model.outline import segment_lengths


def _counted(groove: Groove) -> np.ndarray:
    """Which segments `segments` counts: those that are more mirror than not, or else all."""
    mirrors = groove.diffuseness < 0.5
    return mirrors if mirrors.any() else ~mirrors


def piece_counts(subject: Subject) -> list[int]:
    """How many segments of each groove `segments` counts."""
    return [int(_counted(groove).sum()) for groove in subject.grooves.values()]


def _split(groove: Groove, pieces: int, pattern: Groove) -> Profile:
    """The same shape, cut where `pattern` is cut into this many pieces of nearly equal length."""
    vertices, counted = np.asarray(groove.vertices), _counted(pattern)
    lengths, parts = segment_lengths(np.asarray(pattern.vertices)), np.ones(len(counted), int)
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


def with_pieces(subject: Subject, pieces: int, patterns: Sequence[Groove] | None = None) -> Subject:
    """The subject with at least this many pieces on each groove.

    Grooves that must keep one shape are all cut alike: each as its entry in `patterns` would be.
    """
    pairs = zip(subject.grooves.items(), patterns or subject.grooves.values(), strict=True)
    return subject.replace(**{wall: _split(own, pieces, like) for (wall, own), like in pairs})


def with_shapes(
    subject: Subject, shapes: Sequence[Scalar | Array], **changes: Scalar | Array
) -> Subject:
    """The subject with these vertices for its grooves, which keep their surfaces."""
    grooves = {
        wall: Profile(vertices, groove.accommodation, groove.temperature_ratios)
        for (wall, groove), vertices in zip(subject.grooves.items(), shapes, strict=True)
    }
    return subject.replace(**grooves, **changes)


def profile_starts(starts: Sequence[Subject], same_grooves: bool) -> list[Subject]:
    """The cases of a free-form design, with one shape between them.

    Raises:
        InputError: If the cases differ in shape, or two grooves cannot be given the same one.
        GeometryError: If a groove cuts into its neighbours.
    """
    shapes = [np.asarray(groove.vertices) for groove in starts[0].grooves.values()]
    for index, start in enumerate(starts):
        own = [groove.vertices for groove in start.grooves.values()]
        if len(own) != len(shapes) or not all(map(np.array_equal, own, shapes)):
            raise InputError(f"Case {index} has another shape, but all cases must share one.")
    require_makeable(starts[0])
    if not same_grooves:
        return list(starts)
    if len(shapes) < 2 or len(shapes[0]) != len(shapes[1]):
        raise InputError(
            "same_grooves needs two grooves with as many segments. Start from "
            "engine.replace(moving_groove=engine.groove)."
        )
    return [with_shapes(start, [shapes[0]] * 2) for start in starts]


def stages(subject: Subject, segments: int, most: float = math.inf) -> list[int]:
    """The number of pieces at each stage. It about doubles, from the start's up to `segments`.

    Raises:
        InputError: If a groove has more than `segments` already.
        SolverLimitError: If a groove would end with more than `most` segments of all kinds.
    """
    counts = piece_counts(subject)
    for (wall, groove), pieces in zip(subject.grooves.items(), counts, strict=True):
        if segments < pieces:
            kind = "pieces" if pieces == groove.segment_count else "mirror pieces"
            raise InputError(
                f"segments = {segments}, but the starting {wall.replace('_', ' ')} has {pieces} "
                f"{kind} already. Ask for at least as many, or ro.simplify it first."
            )
        if segments + groove.segment_count - pieces > most:
            raise SolverLimitError(
                f"segments = {segments} is more than the solver's {most} in all."
            )
    fewest = min(counts)
    halvings = math.ceil(math.log2(segments / fewest))
    return sorted({max(math.ceil(segments / 2**k), fewest) for k in range(halvings + 1)})
