"""The kernel for walls that pass on a molecule's velocity: real surfaces, and a moving groove."""

import math

import numpy as np
from numba import uint64

from ratchetopt._runtime import inlined, kernel
from ratchetopt.solvers.monte_carlo import scattering as s
from ratchetopt.solvers.monte_carlo.random_numbers import gaussian
from ratchetopt.solvers.tpmc import layout as c
from ratchetopt.solvers.tpmc.flight import fly
from ratchetopt.solvers.tpmc.layout import Controls, Log, Scene, Tallies

# The bins of the normal speed are finer by this factor on departure than on arrival.
_DEPARTURE_SCALE = 1.75


def lobe_probabilities(directions: int) -> np.ndarray:
    """[direction]: the chances that g / sqrt(g² + 2) falls into equal bins, for a Gaussian g."""
    edges = np.linspace(-1, 1, directions + 1)[1:-1]
    return np.diff([-1, *map(math.erf, edges / np.sqrt(1 - edges**2)), 1]) / 2


@inlined
def _scatter(scene: Scene, controls: Controls, tallies: Tallies, molecule: np.record) -> None:
    """Draw a molecule's velocity in the plane by its law, and begin a step of the controls."""
    wall, law = scene.walls[molecule.wall], scene.laws[molecule.wall, molecule.law]
    sums = tallies.sums[molecule.chain]
    tx, ty = wall.tangent_x, wall.tangent_y
    along = (molecule.vx - wall.speed) * tx + molecule.vy * ty
    normal = abs(molecule.vx * ty - molecule.vy * tx)
    random, g1 = gaussian(molecule.random)
    random, g2 = gaussian(random)
    molecule.random, g3 = gaussian(random)
    new_along, new_normal = s.scattered_velocity(law, along, normal, g1, g2, g3)
    molecule.vx = new_along * tx - new_normal * ty + wall.speed
    molecule.vy = new_along * ty + new_normal * tx
    molecule.z_energy = law[s.KEPT_ALONG] ** 2 * molecule.z_energy + 0.5 * law[s.SPREAD_Z] ** 2
    kept_internal = law[s.KEPT_INTERNAL] ** 2 * molecule.internal_energy
    molecule.internal_energy = kept_internal + 2 * law[s.SPREAD_INTERNAL] ** 2

    # What was drawn, less its mean.
    kept, is_gaussian = law[s.KEPT_ALONG] * along, law[s.KIND] == s.GAUSSIAN
    along_noise = new_along**2 - kept**2 - law[s.SPREAD_ALONG] ** 2
    normal_noise = new_normal**2 - (law[s.KEPT_NORMAL] * normal) ** 2
    normal_noise -= 2 * law[s.SPREAD_NORMAL] ** 2
    side = uint64(int(molecule.wall >= scene.mouth))
    sums[uint64(c.MOMENTUM_NOISE) + side] += (new_along - kept * is_gaussian) * tx
    sums[uint64(c.ENERGY_NOISE) + side] += along_noise + normal_noise

    _, _, departure_bins, _, directions = controls.binning
    row = int(molecule.place) * departure_bins
    if is_gaussian and law[s.KEPT_ALONG] + law[s.KEPT_NORMAL] > 0:
        # In a lobe, g1 alone sets the direction once the normal speed is known.
        row += min(1 + int(new_normal * wall.speed_scale * _DEPARTURE_SCALE), departure_bins - 1)
        sine = g1 / math.sqrt(g1 * g1 + 2)
        molecule.weight, molecule.noise = 1.0, normal_noise
    else:
        # By the cosine law, the sine is uniform at every speed.
        speed = math.sqrt(new_along**2 + new_normal**2)
        sine = new_along / speed
        molecule.weight, molecule.noise = speed, (along_noise + normal_noise) * is_gaussian
    molecule.cell = row * directions + min(int((sine + 1) * 0.5 * directions), directions - 1)


@kernel
def follow_molecules(
    scene: Scene,
    controls: Controls,
    tallies: Tallies,
    log: Log,
    molecules: np.ndarray,
    chains: np.ndarray,
    flights: int,
) -> None:
    """Take each of the numbered `chains` through this many flights, one after the other."""
    is_flat = scene.mouth == uint64(len(scene.walls) - 1)
    for index in range(len(chains)):
        molecule = molecules[chains[index]]
        for _ in range(flights):
            if tallies.sums[molecule.chain, c.GAIN] > scene.runaway_gain:
                return
            _scatter(scene, controls, tallies, molecule)
            fly(scene, controls, tallies, log, molecule, is_flat)
