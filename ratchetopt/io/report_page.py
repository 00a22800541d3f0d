"""A design's report: one HTML file that holds its own pictures."""

import base64
import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape

from ratchetopt.design.result.comparison import Check
from ratchetopt.design.result.design import Design
from ratchetopt.model.device import Device, Subject, as_engine
from ratchetopt.model.surfaces import (
    CercignaniLampis,
    ElasticDiffuse,
    SurfaceLaw,
    components,
    describe_surface,
)
from ratchetopt.solvers.registry import title_of

_STYLE = (
    "body{font:16px/1.45 sans-serif;max-width:60em;margin:2em auto;padding:0 1em}"
    "th,td{text-align:left;vertical-align:top;padding:.15em 1.2em .15em 0}img{max-width:100%}"
)


def report_page(
    title: str,
    findings: str,
    design: Design,
    pictures: Mapping[str, bytes],
    notes: Sequence[str],
    warnings: Sequence[str],
) -> str:
    """The page. All text that is given stays text.

    Args:
        title: Of the study.
        findings: What the command printed: lines of a label, padded to eight columns, and a text.
        design: For its drawing, its cases and its assumptions.
        pictures: PNG files' contents, by heading.
        notes: The study's own remarks.
        warnings: All that the run warned of.
    """
    subject, cases = design.subject, design.case_designs or [design]
    rows = re.findall(r"^(.{7}\S*) (.*)$", findings, re.M)
    assumed = (text for case in cases for text in _assumptions(case.subject))
    sections = {
        "Warnings": _listed(warnings),
        "Result": _table((label.strip(), text.strip()) for label, text in rows),
        "Each case": _case_table(design.case_designs),
        "The model equation against the gas itself": _model_table(cases),
        "Drawing": _vertex_table(subject),
        **{heading: _image(heading, png) for heading, png in pictures.items()},
        "What this assumes": _listed([*notes, *dict.fromkeys(assumed)]),
        "What it leaves out": _listed(_omissions(subject)),
    }
    body = "\n".join(f"<h2>{escape(name)}</h2>\n{html}" for name, html in sections.items() if html)
    return (
        f'<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>\n'
        f"<style>{_STYLE}</style>\n<h1>{escape(title)}</h1>\n{body}\n</html>\n"
    )


def _listed(items: Sequence[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>" if items else ""


def _table(rows: Iterable[Sequence[str]]) -> str:
    def cells(row: Sequence[str]) -> str:
        return f"<th>{escape(row[0])}</th>" + "".join(f"<td>{escape(c)}</td>" for c in row[1:])

    return f"<table>{''.join(f'<tr>{cells(row)}</tr>' for row in rows)}</table>"


def _image(description: str, png: bytes) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return f'<img alt="{escape(description)}" src="{source}">'


def _with_error(result: object, name: str, factor: float = 1, unit: str = "") -> str:
    text = f"{factor * getattr(result, name):.4g}"
    if stderr := getattr(result, "stderr", None):
        text += f" ± {factor * getattr(stderr, name):.2g}"
    return text + unit


def _case_table(cases: Sequence[Design]) -> str:
    rows = [["case", "changes", "speed", "efficiency", "power", "check"]]
    for index, case in enumerate(cases):
        result, changes = case.reported, case.problem["changes"]
        if case.device is None:
            speed, power = f"{case.engine.speed:.4g}", _with_error(result, "power")
        else:
            speed = f"{case.device.speed:.4g} m/s"
            power = _with_error(case.device.convert(result), "power_density", unit=" W/m²")
        efficiency = _with_error(result, "efficiency", 100, "%")
        verdict = case.check.verdict if case.check else "not run"
        rows.append([str(index), str(changes or "none"), speed, efficiency, power, verdict])
    return _table(rows) if cases else ""


def _model_table(cases: Sequence[Design]) -> str:
    """For each case that a model equation designed, its two kinds of error apart."""

    def column(index: int, case: Design, check: Check) -> dict[str, str]:
        found = {
            "case": str(index),
            f"efficiency by {title_of(check.solver)}": _with_error(check, "efficiency", 100, "%"),
            f"efficiency by {title_of(case.solver)}": f"{100 * case.performance.efficiency:.4g}%",
        }
        difference = numerical = "the force is too small to say"
        if check.model_difference is not None:
            lead = "efficiency" if check.efficiency else "force_ratio"
            noise = abs(getattr(check.stderr, lead) / getattr(check, lead))
            difference = f"{check.model_difference:+.1%} ± {noise:.1%} of sampling noise"
            numerical = (
                "unknown" if check.numerical_error is None else f"{check.numerical_error:.2%}"
            )
        return found | {
            "relative difference": difference,
            "estimated numerical error in that": numerical,
            "normal for this model": f"up to {check.model_tolerance:.0%}",
        }

    columns = [
        column(index, case, case.check)
        for index, case in enumerate(cases)
        if case.check and case.check.model_tolerance
    ]
    labels = list(columns[0])[len(cases) == 1 :] if columns else []
    return _table([k, *(c[k] for c in columns)] for k in labels) if columns else ""


def _vertex_table(subject: Subject) -> str:
    unit, scale = ("µm", 1e6 * subject.period) if isinstance(subject, Device) else ("periods", 1.0)
    rows = [("wall", f"x ({unit})", f"depth ({unit})", "surface from here on")]
    for name, groove in subject.grooves.items():
        surfaces = [*map(describe_surface, groove.surfaces), ""]
        for index, (x, y) in enumerate(groove.vertices * scale):
            wall = "" if index else name.replace("_", " ")
            rows.append((wall, f"{x:.5g}", f"{abs(y):.5g}", surfaces[index]))
    return subject._repr_svg_() + _table(rows)


def _assumptions(subject: Subject) -> list[str]:
    engine = as_engine(subject)
    gas = {2: "strictly two-dimensional", 3: "monatomic", 5: "diatomic, with its vibration frozen"}
    found = [f"The gas is ideal and {gas[engine.degrees_of_freedom]}."]
    parts = [part for surface in engine.surfaces for _, part in components(surface)]
    if engine.has_collisions:
        rotation = f" Rotation relaxes in {engine.rotational_collision_number:g} collisions."
        found.append(
            f"Its molecules collide as variable hard spheres, at a rarefaction δ of "
            f"{engine.rarefaction:.3g} and with a viscosity exponent of "
            f"{engine.viscosity_exponent:g}.{rotation if engine.degrees_of_freedom == 5 else ''}"
        )
    if any(isinstance(part, CercignaniLampis) for part in parts):
        found.append(
            "Real surfaces follow Cercignani and Lampis's law with constant coefficients. "
            "Measured ones are uncertain, and vary with energy, temperature and cleanliness. "
            "Another law that fits the same measurements can give a far lower efficiency."
        )
    if any(isinstance(part, ElasticDiffuse) for part in parts):
        found.append("Elastic diffuse scattering is that of striations along the grooves.")
    if any(not isinstance(part, SurfaceLaw) and part < 1 for part in parts):
        found.append("Mirrors reflect molecules specularly, as no ordinary surface does.")
    if engine.has_wide_gap:
        found.append("The gap is so wide that the offset between the walls does not matter.")
    found.append("Each segment is smooth and at one temperature, and the speed is steady.")
    if isinstance(subject, Device) and any(subject.emissivity):
        first, second = subject.emissivity
        found.append(
            f"The walls radiate as grey parallel plates, with effective emissivities of {first:g} "
            f"and {second:g}. Deep grooves make these higher than their material's."
        )
    if isinstance(subject, Device) and subject.material_emissivity:
        first, second = subject.material_emissivity
        found.append(
            f"The walls are grey and diffuse, of materials with emissivities of {first:g} and "
            f"{second:g}. They exchange radiation by ray optics, with no near-field transfer."
        )
    if isinstance(subject, Device) and subject.conductance:
        found.append(f"All solid paths between the walls conduct {subject.conductance:g} W/m²K.")
    return found


def _omissions(subject: Subject) -> list[str]:
    collisions = "Collisions between molecules"
    if isinstance(subject, Device):
        collisions += f" (the Knudsen number is {subject.knudsen_number:.3g})"
    radiates = isinstance(subject, Device) and all(
        subject.material_emissivity or subject.emissivity
    )
    absent = {
        collisions: not subject.has_collisions,
        "Thermal radiation": not radiates,
        "Conduction through the solid": not (isinstance(subject, Device) and subject.conductance),
        "The drop in temperature along a thin tooth": True,
        "The friction of bearings, and the losses of a generator": True,
        "The ends of the grooves and the edges of the walls": True,
    }
    return [f"{name}." for name, is_absent in absent.items() if is_absent]
