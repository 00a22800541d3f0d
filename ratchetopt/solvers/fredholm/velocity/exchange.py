"""The exchange matrix of one groove: what flights and mirrors do, the same at every speed.

    E[u, v] = ∬ w u(start of the ray) v(its end) dp dθ

u and v are Legendre polynomials on a panel times functions of direction, all orthonormal, and w is
the share that the mirrors on the way let through. E takes the moments that leave the panels to
those that arrive. The lid is the flat wall, or the groove's mouth if the gap is wide.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ratchetopt.model.arrays import Array, Scalar
from ratchetopt.solvers.fredholm.beams import (
    Beams,
    Rule,
    gauss_rule,
    horner,
    legendre_powers,
    rays_of,
    stored,
    sum_over_beams,
)
from ratchetopt.solvers.fredholm.programs import program
from ratchetopt.solvers.fredholm.velocity.basis import CUBICS, directions
from ratchetopt.solvers.fredholm.visibility.beam_slicing import FAR_PANEL
from ratchetopt.solvers.fredholm.visibility.tracing import Plan


class Part(NamedTuple):
    """The unknowns on the groove's own walls, or on its lid, for one speed."""

    panels: int
    terms: int
    directions: int

    @property
    def size(self) -> int:
        return self.panels * self.terms * self.directions


class Layout(NamedTuple):
    """The lid's unknowns come first, then the walls'. Each layout is compiled once."""

    lid: Part
    walls: Part


class Shape(NamedTuple):
    """A groove's numbers, as `sum_over_beams` takes them. `scattered` is its accommodation."""

    ring: Array
    scattered: Array
    gap: Scalar


class Exchange(NamedTuple):
    """One groove's matrix, and the lengths of its panels: the lid's, then the walls'."""

    matrix: jax.Array
    lengths: jax.Array


def _add_beams(
    table: jax.Array, beams: Beams, first_rows: jax.Array, pieces: jax.Array, rule: Rule
) -> jax.Array:
    """Add to [source's B-spline, target's B-spline, pair of terms]. The others are [end, beam]."""
    terms = round(table.shape[-1] ** 0.5)
    offsets, weights = gauss_rule(terms)
    always = pieces[0, 0] > 0
    rays = stored(rays_of(beams)(rule[0][:, None, None]), always)
    tau = rays.sine / (1 + rays.cosine)
    place = (tau + 1) * pieces / 2
    piece = jnp.clip(jnp.floor(place), 0, pieces - 1)
    within = (place - piece)[..., None]
    splines = horner(CUBICS, within) / (1 + tau * tau)[..., None]
    places = rays.place[..., None] + rays.extent[..., None] * (2 * offsets - 1)
    bases = horner(legendre_powers(terms), jnp.clip(places, -1.001, 1.001)[..., None])
    splines, bases = stored((splines, bases), always)
    weighted = bases[:, 0] * (rule[1][:, None] * rays.measure[:, 0])[..., None, None]
    first, *rest = (
        weight * weighted[..., k, :, None] * bases[:, 1, :, k, None, :]
        for k, weight in enumerate(weights)
    )
    along = sum(rest, first)
    along, across = stored((along, splines[:, 0, :, :, None] * splines[:, 1, :, None, :]), always)
    rows = jnp.moveaxis(first_rows + piece.astype(first_rows.dtype), 1, -1).reshape(-1, 2)
    return jax.lax.scatter_add(
        table,
        rows,
        across.reshape(-1, 4, 4, 1) * along.reshape(-1, 1, 1, terms**2),
        jax.lax.ScatterDimensionNumbers((1, 2, 3), (), (0, 1)),
        mode="promise_in_bounds",
    )


def _orthonormal(block: jax.Array, rows: Part, columns: Part, terms: int) -> jax.Array:
    """A block of the table as [(panel, term, direction), the same], but for the panels' lengths."""
    shape = rows.panels, rows.directions, columns.panels, columns.directions, terms, terms
    kept = block.reshape(shape)[..., : rows.terms, : columns.terms]
    mixes = (directions(part.directions).from_b_splines for part in (rows, columns))
    return jnp.einsum("paqbij,ca,db->picqjd", kept, *mixes).reshape(rows.size, columns.size)


def per_unknown(layout: Layout, per_panel: jax.Array, of: str) -> jax.Array:
    """Spread values on the panels over their unknowns, times a function of those.

    `of` is "norm" for √(2 i + 1) of term i, or "even" for the coefficients of a constant.
    """
    parts = []
    for part, values in zip(layout, jnp.split(per_panel, [layout.lid.panels]), strict=True):
        term = np.arange(part.terms)[:, None]
        even = (term == 0) * directions(part.directions).exact[0]
        shape = even if of == "even" else np.sqrt(2 * term + 1) * np.ones(part.directions)
        parts.append((values[:, None] * shape.ravel()).ravel())
    return jnp.concatenate(parts)


@program(static=2)
def exchange(layout: Layout, angle_nodes: int, shape: Shape, plan: Plan, slots: Array) -> Exchange:
    """Assemble E from the traced beams.

    Args:
        layout: The numbers of unknowns.
        angle_nodes: Gauss nodes across each beam.
        shape: What JAX may differentiate in.
        plan: From the tracer.
        slots: Where each of the plan's panels lies in the layout; past its end for padding.
    """
    ring, accommodation, gap, slots = map(jnp.asarray, (*shape, slots))
    lid, walls = layout
    count, terms = lid.panels + walls.panels, walls.terms
    # In the table, the distant parts of the lid follow its own panels.
    far, after = lid.panels * lid.directions, (lid.panels + 1) * lid.directions
    on_lid = plan.panel_wall == 0
    first_row = jnp.where(
        on_lid, slots * lid.directions, after + (slots - lid.panels) * walls.directions
    )
    first_row = first_row.at[FAR_PANEL].set(far)
    pieces = jnp.where(on_lid, lid.directions, walls.directions) - 3

    def add(table: jax.Array, beams: Beams, pairs: jax.Array) -> jax.Array:
        return _add_beams(table, beams, first_row[pairs], pieces[pairs], gauss_rule(angle_nodes))

    rows = after + walls.panels * walls.directions
    table = sum_over_beams(add, jnp.zeros((rows, rows, terms**2)), ring, accommodation, gap, plan)

    def by_slot(values: jax.Array) -> jax.Array:
        return jnp.zeros(count).at[slots].set(values, mode="drop")

    steps = (ring[1:] - ring[:-1])[plan.panel_wall]
    lengths = by_slot(plan.panel_width * jnp.sqrt((steps * steps).sum(axis=1)))
    # A ray from the distance meets every part of the lid with equal chance, and sees only term 0.
    shares = jnp.kron(lengths[: lid.panels, None], np.eye(lid.directions))
    first_term = np.arange(terms) == 0
    from_lid = table[:far] + jnp.tensordot(shares, table[far:after], 1) * first_term.repeat(terms)
    from_distance = jnp.einsum("cf,rft->rct", shares, from_lid[:, far:after])
    within_lid = from_lid[:, :far] + from_distance * np.tile(first_term, terms)
    # The tracer starts from the lid wherever a ray touches it, and keeps one order of the ends.
    half = jnp.block(
        [
            [
                _orthonormal(within_lid, lid, lid, terms),
                _orthonormal(from_lid[:, after:], lid, walls, terms),
            ],
            [
                jnp.zeros((walls.size, lid.size)),
                _orthonormal(table[after:, after:], walls, walls, terms),
            ],
        ]
    )
    roots = jnp.sqrt(jnp.where(lengths > 0, lengths, 1.0))
    scale = per_unknown(layout, 1 / roots, "norm")
    matrix = (half + half.T) * scale[:, None] * scale

    # An even flux must arrive evenly; as E is symmetric, molecules are then conserved too. The
    # least symmetric change that makes it so takes out the quadrature's error in both.
    arriving = per_unknown(layout, roots * (lengths > 0), "even")
    leaving = per_unknown(layout, roots * by_slot(accommodation[plan.panel_wall]), "even")
    unit = leaving / (leaving @ leaving)
    miss = arriving - matrix @ leaving
    miss -= unit * (miss @ leaving) / 2
    return Exchange(matrix + miss[:, None] * unit + unit[:, None] * miss, lengths)
