"""The lines and curves that a DXF drawing shows, each with its layer."""

import functools
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, cast

import numpy as np

from ratchetopt.errors import InputError
from ratchetopt.io.profiles.drawing import MOST_POINTS, too_many_points
from ratchetopt.io.profiles.dxf.curves import curves_of
from ratchetopt.io.profiles.figures import Stroke
from ratchetopt.io.profiles.wall_names import wall_of_layer
from ratchetopt.io.reading.cells import clean

if TYPE_CHECKING:
    from ezdxf.document import Drawing as Document
    from ezdxf.entities import DXFEntity, Insert

MOST_NESTING, MOST_ENTITIES = 16, 100_000
# Entities that say something about a drawing, and are no part of its shape.
_ANNOTATIONS = re.compile(
    r"M?TEXT|ATT(DEF|RIB)|(\w+_)?DIMENSION|(M|MULTI)?LEADER|TOLERANCE|HATCH|POINT|XLINE|RAY|IMAGE"
    r"|WIPEOUT|VIEWPORT|ACAD_TABLE|SOLID"
)


class Collector:
    """Gathers the strokes of a drawing's visible entities, with its blocks expanded.

    Attributes:
        strokes: Every visible line and curve.
        unknown: The kinds of the entities that were skipped for being unknown.
        hidden: The layers of the lines and curves that were skipped for being hidden.
        partial: The blocks that the drawing shows otherwise than they are stored in it.
    """

    def __init__(self, document: "Document") -> None:
        self.strokes: list[Stroke] = []
        self.unknown: set[str] = set()
        self.hidden: set[str] = set()
        self.partial: set[str] = set()
        self._blocks = document.blocks
        self._points = 0
        self._sizes: dict[str, int] = {}
        self._wall = functools.cache(wall_of_layer)
        self._off = {clean(layer.dxf.name) for layer in document.layers if layer.is_off()}
        self._frozen = {clean(layer.dxf.name) for layer in document.layers if layer.is_frozen()}
        self._expanded_size(document.modelspace())
        with np.errstate(all="ignore"):
            self._collect(document.modelspace(), np.eye(4), "0")

    def _expanded_size(self, entities: Iterable["DXFEntity"], depth: int = 0) -> int:
        """How many entities these come to. It expands nothing, so a refusal is quick."""
        total = 0
        for entity in entities:
            total += 1
            if entity.dxftype() != "INSERT":
                continue
            name = entity.dxf.name
            if (block := self._blocks.get(name)) is None:
                raise InputError(
                    f"the block {name!r} is used but is missing. Bind or delete it, and save again."
                )
            if depth >= MOST_NESTING:
                raise InputError(
                    f"the block {name!r} contains itself, or is nested past the limit of "
                    f"{MOST_NESTING} levels. Explode the blocks."
                )
            key = f"{depth} {name}"
            if key not in self._sizes:
                self._sizes[key] = self._expanded_size(block, depth + 1)
            total += max(cast("Insert", entity).mcount, 1) * (1 + self._sizes[key])
            if total > MOST_ENTITIES:
                break
        if total > MOST_ENTITIES:
            raise InputError(
                f"its entities and blocks expand past the limit of {MOST_ENTITIES:,}. Export one "
                "period alone."
            )
        return total

    def _collect(self, entities: Iterable["DXFEntity"], matrix: np.ndarray, outer: str) -> None:
        """Add these entities, moved by a 4 x 4 matrix, as parts of a block on the layer `outer`."""
        for entity in entities:
            kind, layer = entity.dxftype(), _layer(entity)
            # Inside a block, layer 0 means the layer of the whole.
            layer = outer if layer == "0" else layer
            if _ANNOTATIONS.fullmatch(kind):
                continue
            # A frozen layer hides a whole block; one that is off hides only what inherits it.
            is_off = clean(layer) in self._off and kind != "INSERT"
            is_invisible = entity.dxf.is_supported("invisible") and entity.dxf.invisible
            if is_off or is_invisible or clean(layer) in self._frozen:
                self.hidden.add(layer)
            elif kind == "INSERT":
                self._insert(cast("Insert", entity), matrix, layer)
            elif (curves := curves_of(entity)) is not None:
                for points in curves:
                    self._points += len(points) - 1
                    if self._points > MOST_POINTS:
                        raise too_many_points()
                    moved = points @ matrix[:3, :3] + matrix[3, :3]
                    self.strokes += [Stroke(moved, layer, self._wall(layer))] * (len(moved) > 1)
            elif self._wall(layer).surface is None:
                self.unknown.add(kind)
            else:
                raise InputError(
                    f"layer {layer!r} has an entity of the unknown kind {kind}. Explode it into "
                    "lines, arcs or splines."
                )

    def _insert(self, insert: "Insert", matrix: np.ndarray, layer: str) -> None:
        from ezdxf.xclip import XClip

        block = self._blocks.get(insert.dxf.name)
        if block.block_record.is_xref or XClip(insert).is_clipping_enabled:
            self.partial.add(insert.dxf.name)
        for copy in insert.multi_insert() if insert.mcount > 1 else [insert]:
            self._collect(block, np.array(list(copy.matrix44().rows())) @ matrix, layer)


def _layer(entity: "DXFEntity") -> str:
    if entity.dxf.is_supported("layer"):
        return entity.dxf.layer
    # ezdxf keeps an entity of a kind that it does not know as plain tags; 8 is the layer's code.
    return next((str(tag.value) for tag in getattr(entity, "xtags", ()) if tag.code == 8), "0")
