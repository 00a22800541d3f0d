"""Open a DXF file, and repair it if it is damaged."""

import io
import re
from types import ModuleType
from typing import TYPE_CHECKING

from ratchetopt.errors import InputError
from ratchetopt.io.reading.sources import Source

if TYPE_CHECKING:
    from ezdxf.document import Drawing as Document

_BINARY = b"AutoCAD Binary DXF"
_SHAPES = ("LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "INSERT")
_SHAPE_TAG = re.compile(rf"^ *0\n *({'|'.join(_SHAPES)})$".encode(), re.MULTILINE | re.IGNORECASE)
# Some exporters write numbers as their locale does, and ezdxf would recover 1,5 as 1.
_DECIMAL_COMMA = re.compile(r"^( *[-+]?\d+),(\d+(?:[eE][-+]?\d+)?)$", re.MULTILINE)


def import_ezdxf() -> ModuleType:
    """The library, or an `InputError` that says how to install it."""
    try:
        import ezdxf
    except ImportError:
        raise InputError("DXF files need ezdxf. Install ratchetopt's [dxf] extra.") from None
    return ezdxf


def open_document(source: Source) -> "Document":
    """The drawing. A repair that may have changed its shapes is added to the source's doubts."""
    ezdxf = import_ezdxf()
    if source.raw.startswith(_BINARY):
        return ezdxf.document.Drawing.load(ezdxf.lldxf.tagger.binary_tags_loader(source.raw))
    if not source.is_text:
        return _recovered(source.raw.replace(b"\r\n", b"\n"), source.doubts)
    # A text editor may have added trailing spaces or empty lines.
    lines = (line.rstrip() for line in source.text.strip().split("\n"))
    text = _DECIMAL_COMMA.sub(r"\1.\2", "\n".join(lines) + "\n")
    try:
        return ezdxf.read(io.StringIO(text))
    # A damaged file can fail anywhere inside ezdxf, and with any kind of exception.
    except Exception:
        return _recovered(text.encode(), source.doubts)


def _recovered(content: bytes, doubts: list[str]) -> "Document":
    from ezdxf import recover
    from ezdxf.audit import AuditError

    document, auditor = recover.read(io.BytesIO(content))
    kept = sum(entity.dxftype() in _SHAPES for block in document.blocks for entity in block)
    damage = [
        entry.message
        for entry in (*auditor.errors, *auditor.fixes)
        if entry.code == AuditError.INVALID_FLOATING_POINT_VALUE
    ]
    if (lost := len(_SHAPE_TAG.findall(content)) - kept) > 0:
        damage.append(f"{lost} of its lines, curves or blocks could not be recovered")
    if damage:
        doubts.append(f"the DXF is damaged: {damage[0]}. Check the wall, or export it again.")
    return document
