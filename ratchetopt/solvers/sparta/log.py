"""From the log of an exported SPARTA run to our results."""

import numpy as np

from ratchetopt._files import PathLike, read_text, user_path
from ratchetopt.errors import InputError
from ratchetopt.model.performance import Estimate, Performance, efficiency, heat_drawn
from ratchetopt.solvers.sparta.deck import FORMAT

_LEAST_BLOCKS = 10


def _blocks(lines: list[str]) -> np.ndarray:
    """The rows of the first table. A running job may have left the last one unfinished."""
    rows: list[list[float]] = []
    width = 0
    for cells in map(str.split, lines):
        if cells[:2] == ["Step", "Np"]:
            width = len(cells)
        elif cells[:2] == ["Loop", "time"]:
            break
        elif width and len(cells) == width and cells[0].isdigit():
            rows.append([float(cell) for cell in cells])
    else:
        rows = rows[:-1]
    return np.array(rows)


def _estimate(blocks: np.ndarray, facts: list[float]) -> Estimate:
    _, freedom, speed, thermal_speed, period, *reservoirs = facts
    normal, tangential, energies = blocks[:, 2], blocks[:, 3], blocks[:, 4:] / thermal_speed
    if freedom == 2:
        # Two rotations carry twice what the motion along z does.
        energies = energies[:, ::2] - 1.5 * energies[:, 1::2]
    heats = energies if len(reservoirs) == 1 else -energies[:, 1:] / period
    temperatures = np.array([*reservoirs, 1.0] if reservoirs else [1.0])
    table = np.column_stack([normal, tangential, heats[:, : len(reservoirs)]])

    def results(sums: np.ndarray) -> list[float]:
        force, given = sums[1] / sums[0], sums[2:] / sums[0]
        drawn = heat_drawn(np.append(given, force * speed - given.sum()), temperatures)
        return [force, force * speed, given.sum(), float(efficiency(force * speed, drawn))]

    total = table.sum(axis=0)
    jackknife = np.array([results(total - row) for row in table])
    errors = jackknife.std(axis=0) * np.sqrt(len(table) - 1)
    force, power, heat, share = map(float, results(total))
    return Estimate(force, power, heat, share, Performance(*errors.tolist()))


def read_sparta(path: PathLike) -> Estimate:
    """Read the results of a deck from `write_sparta`. The run may be unfinished, or killed.

    Args:
        path: The log, or the folder with `log.sparta` in it.

    Returns:
        The dimensionless results, with standard errors from the scatter of the run's blocks.

    Raises:
        InputError: If the log is of no such deck, is too short, or shows that SPARTA failed.
    """
    path = user_path(path)
    path = path / "log.sparta" if path.is_dir() else path
    lines = [line.strip() for line in read_text(path).splitlines()]
    for number, line in enumerate(lines, start=1):
        if line.startswith("ERROR"):
            raise InputError(f"In {path}, line {number}, SPARTA stopped with: {line}")
    marks = [index for index, line in enumerate(lines) if line.startswith("ratchetopt ")]
    if len(marks) != 1:
        raise InputError(
            f"{path} must log one exported deck past its warm-up; it logs {len(marks)}."
        )
    try:
        facts = [float(cell) for cell in lines[marks[0]].split()[1:]]
        blocks = _blocks(lines[marks[0] :])
    except ValueError as cause:
        raise InputError(f"{path} is damaged: {cause}.") from None
    if facts[0] != FORMAT:
        raise InputError(f"{path} has format {facts[0]:g}. Upgrade ratchetopt.")
    if len(blocks) <= _LEAST_BLOCKS or not np.isfinite(blocks).all():
        raise InputError(
            f"{path} needs over {_LEAST_BLOCKS} rows of finite results. Let it finish."
        )
    if blocks[-1, 1] < 0.99 * blocks[0, 1]:
        raise InputError(f"In {path}, SPARTA lost {blocks[0, 1] - blocks[-1, 1]:.0f} particles.")
    # The first row is from before the first step.
    return _estimate(blocks[1:], facts)
