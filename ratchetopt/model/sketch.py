"""A small SVG picture of a groove, for notebooks and the dashboard. It needs no matplotlib."""

import textwrap
from xml.sax.saxutils import escape

import numpy as np

DIFFUSE_COLOUR = "#c0392b"
PARTIAL_COLOUR = "#e69f00"
MIRROR_COLOUR = "#5f6b73"
MOVING_COLOUR = "#1f6fb2"
_WIDTH, _MARGIN, _TALLEST, _LINE = 520, 16, 300, 16


def wall_colour(accommodation: float) -> str:
    return {0.0: MIRROR_COLOUR, 1.0: DIFFUSE_COLOUR}.get(float(accommodation), PARTIAL_COLOUR)


def sketch(
    vertices: np.ndarray, accommodation: np.ndarray, gap: float | None = None, caption: str = ""
) -> str:
    """One period to scale, with the moving wall if there is a `gap` to draw it at."""
    points = np.asarray(vertices, float)
    left, top = points[:, 0].min(), float(gap or 0.0)
    width, height = np.ptp(points[:, 0]), max(top - points[:, 1].min(), 0.01)
    scale = min((_WIDTH - 2 * _MARGIN) / width, _TALLEST / height)

    def line(start: np.ndarray, end: np.ndarray, colour: str) -> str:
        (x1, y1), (x2, y2) = (np.array([start, end]) - [left, top]) * [scale, -scale] + _MARGIN
        return f'<path d="M{x1:.2f} {y1:.2f}L{x2:.2f} {y2:.2f}" stroke="{colour}"/>'

    walls = [line(points[i], points[i + 1], wall_colour(a)) for i, a in enumerate(accommodation)]
    if gap is not None:
        walls.append(line(np.array([0, top]), np.array([1, top]), MOVING_COLOUR))
    base = height * scale + 2 * _MARGIN + 6
    kinds = {"diffuse": DIFFUSE_COLOUR, "partial": PARTIAL_COLOUR, "mirror": MIRROR_COLOUR}
    legend = " ".join(
        f'<tspan fill="{colour}">{name}</tspan>'
        for name, colour in (kinds | {"moving": MOVING_COLOUR}).items()
        if any(colour in wall for wall in walls)
    )
    rows = [legend, *(escape(row) for row in textwrap.wrap(caption, 78))]
    text = [
        f'<text x="{_MARGIN}" y="{base + _LINE * i:.0f}">{r}</text>' for i, r in enumerate(rows)
    ]
    total = round(base + _LINE * len(rows))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{total}" '
        f'viewBox="0 0 {_WIDTH} {total}"><rect width="100%" height="100%" fill="white"/>'
        f'<g stroke-width="3" stroke-linecap="round">{"".join(walls)}</g>'
        f'<g font-family="sans-serif" font-size="12">{"".join(text)}</g></svg>'
    )
