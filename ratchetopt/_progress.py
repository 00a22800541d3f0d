"""Progress bars that show on a terminal, for long work only."""

from tqdm import tqdm


def progress(description: str, total: int | None, unit: str, *, scale: bool = False) -> tqdm:
    # disable=None is tqdm's "only if stderr is a terminal".
    return tqdm(
        desc=description,
        total=total,
        unit=f" {unit}",
        unit_scale=scale,
        disable=None,
        leave=False,
        delay=1.0,
    )
