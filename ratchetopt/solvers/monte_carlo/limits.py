"""Engines that no Monte Carlo run can settle on, and that show it before a run starts."""

import numpy as np

from ratchetopt.errors import GeometryError, SolverLimitError
from ratchetopt.model.engine import Engine
from ratchetopt.model.grooves import Groove

# In thermal speeds. Tables and time steps grow with the speed.
_FASTEST = 100.0
# Mirrors whose tangents differ by less than this are parallel.
_PARALLEL = 1e-9
RUNAWAY_REMEDY = "Give the mirrors an accommodation, such as 0.05, or tilt them against each other."


def refuse_extreme_speed(engine: Engine) -> None:
    """Raise `SolverLimitError` for a speed that was probably given in m/s."""
    if abs(float(engine.speed)) > _FASTEST:
        raise SolverLimitError(
            f"speed = {engine.speed:g} is more than {_FASTEST:g} thermal speeds. If it is in m/s, "
            "describe the engine with ro.Device."
        )


def refuse_parallel_mirrors(engine: Engine, scattering: np.ndarray) -> None:
    """Raise `GeometryError` for the plainest runaway of a collisionless gas.

    Seen along one direction, both grooves show nothing but perfect mirrors normal to it, and the
    sliding brings them closer. A run with a slow wall would rarely show that.

    Args:
        engine: One with plain numbers.
        scattering: [segment], from `scattering_shares`.
    """
    if engine.moving_groove is None:
        return
    fixed, moving = np.split(scattering == 0, [engine.groove.segment_count])
    tangents = _tangents(engine.groove)[fixed]
    approach = (tangents[:, 0] > 0) & (engine.speed * tangents[:, 1] > 0)
    # In its own frame, the moving groove is upside down.
    facing = np.round(_tangents(engine.moving_groove)[moving, 1], 6)
    for x, y in tangents[approach & np.isin(np.round(-tangents[:, 1], 6), facing)]:
        sides = (engine.groove, fixed, x, y), (engine.moving_groove, moving, x, -y)
        if all(_shows_only_mirrors(*side) for side in sides):
            raise GeometryError(
                "Runaway: perfect mirrors on the two grooves are parallel and approach each "
                "other, so molecules between them gain speed without end. The gas has no steady "
                f"state. {RUNAWAY_REMEDY}"
            )


def _tangents(groove: Groove) -> np.ndarray:
    steps = np.diff(groove.vertices, axis=0)
    return steps / np.linalg.norm(steps, axis=1, keepdims=True)


def _shows_only_mirrors(groove: Groove, is_mirror: np.ndarray, x: float, y: float) -> bool:
    """Whether all rays into the mouth, normal to the tangent (x, y), meet such a mirror first."""
    mirrors = is_mirror & (np.linalg.norm(_tangents(groove) - [x, y], axis=1) < _PARALLEL)
    # Each vertex's coordinates across the rays and along them.
    across, depth = np.array([[x, y], [y, -x]]) @ np.asarray(groove.vertices).T
    # Between the corners, the wall that is met first stays the same.
    cuts = np.unique(np.clip(across, 0, x))
    for ray in ((cuts[:-1] + cuts[1:]) / 2)[np.diff(cuts) > _PARALLEL]:
        met = np.flatnonzero((across[:-1] <= ray) & (ray < across[1:]))
        shares = (ray - across[met]) / (across[met + 1] - across[met])
        if not mirrors[met[np.argmin(depth[met] + shares * np.diff(depth)[met])]]:
            return False
    return True
