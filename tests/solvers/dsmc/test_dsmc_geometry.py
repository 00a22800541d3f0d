"""The triangles and the cells, and that molecules stay inside them."""

import numpy as np
import pytest
import shapely
from helpers import HELIUM, random_engine

import ratchetopt as ro
from ratchetopt.solvers.dsmc.cells import build_cells
from ratchetopt.solvers.dsmc.mesh import GAP, NONE, build_mesh
from ratchetopt.solvers.dsmc.numerics import Numerics, Scales
from ratchetopt.solvers.dsmc.replicas import Replicas

X = np.linspace(0, 1, 200)
GROOVES = {
    "fin": ro.Profile([[0, 0], [-1.5, -1.8], [1, 0]], [HELIUM] * 2),
    "200 segments": ro.Profile([[0, 0], *zip(X, -0.3 * (1 - X**2), strict=True)], [1] + [0] * 199),
    "straight, in pieces": ro.Profile([[0, 0], *zip(X, 0.4 * (X - 1), strict=True)], [1] * 200),
    "sliver": ro.Profile([[0, 0], [0, -1e-9], [1, 0]], [1, 0]),
    "square": ro.Square(0.5),
    "two cavities and a flat top": ro.Profile(
        [[0, 0], [0, -0.3], [0.4, 0], [0.6, 0], [0.5, -0.2], [1, 0]], [1, 0, 1, 1, 0]
    ),
    "lip": ro.Profile([[0, 0], [-0.3, 0], [0, -0.4], [1, 0]], [1, 1, 0]),
    "thin inner fin": ro.Profile(
        [[0, 0], [0, -0.5], [0.4, -0.5], [0.401, -0.1], [0.402, -0.5], [1, -0.5], [1, 0]], [1] * 6
    ),
} | {f"random {seed}": random_engine(seed).groove for seed in range(4)}


def gas_area(groove):
    return shapely.Polygon([*groove.vertices, (0.5, 1)]).area - 0.5


@pytest.mark.parametrize("name", GROOVES)
@pytest.mark.parametrize("gap", [0, 0.1])
def test_the_regions_fill_the_gas_and_keep_their_molecules(name, gap):
    saw = ro.Triangle(25, mirror_accommodation=0.1)
    engine = ro.Engine(saw, 0.3, gap, 4, 3, moving_groove=GROOVES[name], rarefaction=1)
    mesh, area = build_mesh(engine), gas_area(saw) + gas_area(GROOVES[name])
    assert mesh.areas.sum() == pytest.approx(area)
    assert build_cells(engine, mesh, 0.07).areas.sum() == pytest.approx(area + gap)
    edges = mesh.edges[2:]
    assert np.all((edges["segment"] == NONE) != (edges["twin"] == NONE))
    assert sorted(edges["segment"][edges["twin"] == NONE]) == [*range(len(engine.surfaces))]

    gas = Replicas(engine, Scales.of(engine), Numerics(0.07, 0.2, 500, 1), seed=0)
    gas.advance(60, map)
    molecules = gas.gas.molecules[0]
    regions = mesh.edges["region"][molecules["edge"]]
    inside, between = molecules[regions != GAP], molecules[regions == GAP]
    triangles = shapely.polygons(mesh.triangles[regions[regions != GAP] - 1])
    assert shapely.distance(triangles, shapely.points(inside["x"], inside["y"])).max() < 1e-12
    assert np.all(np.abs(between["y"] - gap / 2) <= gap / 2 + 1e-12)
    assert gas.gas.cells["occupancy"].sum() == 500 * 60


def test_no_cell_reaches_through_a_thin_fin():
    engine = ro.Engine(GROOVES["thin inner fin"], 0, 0.1, 4, 3, rarefaction=1)
    gas = Replicas(engine, Scales.of(engine), Numerics(0.25, 1e-9, 50000, 1), seed=0)
    gas.advance(1, map)
    areas = build_cells(engine, build_mesh(engine), 0.25).areas
    # Of 4 squares in the gap and 8 in the groove, the fin splits one.
    assert len(areas) == 13
    expected = 50000 * areas / areas.sum()
    assert np.all(np.abs(gas.gas.cells["occupancy"][0] - expected) < 4 * np.sqrt(expected))


def test_a_flight_crosses_few_edges_of_a_finely_divided_wall():
    """By Crofton's formula, crossings go with the total length of the edges."""
    edges = build_mesh(ro.Engine(GROOVES["200 segments"], 0, 0.1, 4, 3)).edges
    is_wall = edges["segment"] != NONE
    assert edges["length"][~is_wall].sum() < 15 * edges["length"][is_wall].sum()
