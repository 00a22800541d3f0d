"""The force, heat and arrivals on each segment."""

import numpy as np

from ratchetopt.model.engine import Engine
from ratchetopt.model.flux import MOVING
from ratchetopt.model.performance import Performance
from ratchetopt.solvers.fredholm.discretisation import without_limiting_laws
from ratchetopt.solvers.fredholm.resolution import Resolution
from ratchetopt.solvers.fredholm.velocity.panels import Panels
from ratchetopt.solvers.fredholm.velocity.problems import steady_state
from ratchetopt.solvers.fredholm.visibility.tracing import SIZES


def _summed(loads: np.ndarray, segments: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """[segment, column] for one groove in its own frame, from its panels' loads and segments."""
    steps = np.diff(vertices @ [1, 1j])
    along, into, heat, arrivals = loads.T @ (segments[:, None] == np.arange(len(steps)))
    # The gas is on each segment's left.
    force = (along - 1j * into) * steps / np.abs(steps)
    return np.column_stack([force.real, force.imag, heat, arrivals])


def _balanced(rows: np.ndarray, totals: tuple[float, float, float]) -> np.ndarray:
    """Share out what the rows miss of the totals, so that a perfect mirror still gives no heat."""
    sizes = np.abs(rows[:, :3])
    sizes[:, :2] = np.hypot(*rows[:, :2].T)[:, None]
    shares = np.divide(sizes, sizes.sum(axis=0), out=np.zeros_like(sizes), where=sizes > 0)
    return np.column_stack([rows[:, :3] + shares * (totals - rows[:, :3].sum(axis=0)), rows[:, 3]])


def segment_loads(engine: Engine, settings: Resolution, totals: Performance) -> np.ndarray:
    """[segment, column], as `loads_table` takes them.

    The fast methods keep no directions and no panels on perfect mirrors, so this solves again with
    both. Each wall's rows are then moved, by the discretisation error, to sum to `totals`.
    """
    engine = without_limiting_laws(engine)
    panels = Panels(engine, settings, SIZES, on_mirrors=True)
    loads = np.asarray(steady_state(engine, settings, panels).results.loads)
    force, heat = float(totals.force_ratio), float(totals.heat)
    own, *other = (
        _summed(loads[row], panels.segments[row], np.asarray(groove.vertices))
        for row, groove in enumerate(engine.grooves.values())
    )
    on_moving = force, 1.0, float(totals.power) - heat
    if other:
        moving = _balanced(other[0] * [1, -1, 1, 1], on_moving)
    else:
        moving = np.array([[*on_moving, loads[0, panels.segments[0] == MOVING, 3].sum()]])
    return np.vstack([_balanced(own, (-force, -1.0, heat)), moving])
