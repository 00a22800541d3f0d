"""Plane geometry of a groove's polyline, in NumPy."""

import numpy as np
import shapely

from ratchetopt.errors import GeometryError

# Coordinates closer than this, in periods, are the same.
TOLERANCE = 1e-12
# Closes the cell above the mouth, so that a flat tooth top still bounds a proper polygon.
ROOF = (0.5, 0.5)


def check_outline(vertices: np.ndarray) -> None:
    """Raise unless the polyline runs from (0, 0) to (1, 0), below y = 0, without crossing."""
    if np.abs(vertices[[0, -1]] - [[0, 0], [1, 0]]).max() > TOLERANCE:
        raise GeometryError(
            f"The profile runs from {vertices[0].tolist()} to {vertices[-1].tolist()}; it must run "
            "from (0, 0) to (1, 0). Shift it and scale it by its period, as ro.read_profile does."
        )
    highest = int(np.argmax(vertices[:, 1]))
    if vertices[highest, 1] > TOLERANCE:
        raise GeometryError(
            f"Vertex {highest}, {vertices[highest].tolist()}, is above the tooth tips; y must be "
            "0 or less. Start the profile at its highest vertex."
        )
    lengths = segment_lengths(vertices)
    if lengths.min() <= TOLERANCE:
        index = int(np.argmin(lengths))
        raise GeometryError(
            f"Vertices {index} and {index + 1} coincide at {vertices[index].tolist()}; "
            "a segment needs a length. Remove one of them."
        )
    cell = shapely.polygons(np.vstack([vertices, ROOF]))
    if not cell.is_valid:
        place = shapely.is_valid_reason(cell).partition("[")[2].rstrip("]").replace(" ", ", ")
        raise GeometryError(
            f"The profile crosses or touches itself at ({place}). Move or reorder its vertices."
        )


def segment_lengths(vertices: np.ndarray) -> np.ndarray:
    return np.hypot(*np.diff(vertices, axis=0).T)


def touches_mouth(vertices: np.ndarray) -> bool:
    """Whether the wall comes up to y = 0 anywhere but at its two ends."""
    return len(vertices) == 2 or bool(vertices[1:-1, 1].max() >= -TOLERANCE)


def repeated(vertices: np.ndarray, first: int, last: int) -> np.ndarray:
    """The wall's polyline over the periods `first` to `last`, both included."""
    shifts = np.arange(first, last + 1)[:, None, None] * np.array([1.0, 0.0])
    return np.vstack([(vertices[None, :-1] + shifts).reshape(-1, 2), [last + 1.0, 0.0]])


def periods_spanned(vertices: np.ndarray) -> int:
    return int(np.ceil(np.ptp(vertices[:, 0])))


def touches_neighbours(vertices: np.ndarray) -> bool:
    """Whether the solid between two grooves has no thickness somewhere, or less."""
    inner_x = vertices[1:-1, 0]
    if np.all((inner_x >= 0) & (inner_x < 1)):
        return False
    return not shapely.linestrings(repeated(vertices, 0, periods_spanned(vertices))).is_simple


def overlaps_neighbours(vertices: np.ndarray) -> bool:
    """Whether two grooves share any area. Sharing a thin fin, as square ones do, is no overlap."""
    if not touches_neighbours(vertices):
        return False
    cell = np.vstack([vertices, ROOF])
    shifts = np.arange(1, periods_spanned(vertices) + 1)[:, None, None] * np.array([1.0, 0.0])
    shared = shapely.intersection(shapely.polygons(cell), shapely.polygons(cell + shifts))
    return bool(shapely.area(shared).max() > TOLERANCE)
