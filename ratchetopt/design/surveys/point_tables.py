"""Score many variants of one engine, and put them in a table: the work of sweeps and tolerances."""

import dataclasses
import warnings
from collections import deque
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor, Future
from typing import TYPE_CHECKING

from ratchetopt._progress import progress
from ratchetopt.design.seeds import seed_for
from ratchetopt.design.surveys.scoring import Point, Scorer
from ratchetopt.design.surveys.workers import open_pool
from ratchetopt.errors import AccuracyWarning, OverlapWarning
from ratchetopt.model.device import Device
from ratchetopt.model.family import Source
from ratchetopt.model.performance import Performance

if TYPE_CHECKING:
    import pandas as pd

# Each worker has this many points in hand, so that none waits for the parent.
_BACKLOG = 4


def scored(
    what: str,
    sources: Mapping[int, Source],
    scorer: Scorer,
    seed: int,
    workers: int | None,
    executor: Executor | None,
) -> dict[int, Point]:
    """Each source's point, worked out in the order given. Its seed follows from its key."""
    points: dict[int, Point] = {}
    with open_pool(workers, executor) as pool, progress(what, len(sources), "points") as bar:
        scorer = dataclasses.replace(scorer, threads=None if pool.slots == 1 else 1)
        pending: deque[tuple[int, Future[Point]]] = deque()
        for position, (index, source) in enumerate(sources.items(), start=1):
            pending.append((index, pool.submit(scorer, source, seed_for(seed, index))))
            backlog = 0 if position == len(sources) else _BACKLOG * (pool.slots - 1)
            while len(pending) > backlog:
                oldest, future = pending.popleft()
                points[oldest] = future.result()
                bar.update()
    return points


def results_row(point: Point) -> dict[str, object]:
    """A point's columns: what was tuned, the results, and why it has none."""
    if point.subject is None:
        return {"reason": point.reason}
    notes = {"makeable": point.subject.makeable, "doubts": " ".join(point.doubts), "reason": ""}
    return {**point.tuned, **point.columns(), **notes}


def table_of(rows: Sequence[Mapping[str, object]]) -> "pd.DataFrame":
    """The rows, with the text columns last. `doubts` is there only if there are any."""
    import pandas as pd

    table = pd.DataFrame(rows)
    numbers = list(table.columns.drop(["doubts", "reason"]))
    if not any(row.get("doubts") for row in rows):
        return table[[*numbers, "reason"]]
    return table[[*numbers, "doubts", "reason"]].fillna({"doubts": ""})


def warn_of_points(table: "pd.DataFrame", points: Sequence[Point], noun: str) -> None:
    """One warning for each kind of trouble, however many points have it."""

    def warn(message: str, kind: type[Warning] = AccuracyWarning) -> None:
        warnings.warn(message, kind, stacklevel=4)

    if reasons := [point.reason for point in points if point.subject is None]:
        warn(f"{len(reasons)} {noun} have no results (see `reason`). The first: {reasons[0]}")
    if doubts := [point.doubts[0] for point in points if point.doubts]:
        warn(f"{len(doubts)} {noun} are in doubt (see `doubts`). The first: {doubts[0]}")
    if unsettled := sum(not point.converged for point in points):
        warn(f"Tuning did not converge at {unsettled} {noun}.")
    if overlapping := table["makeable"].eq(False).sum():
        message = f"At {overlapping} {noun} the groove cuts into its neighbours (see `makeable`)."
        warn(message, OverlapWarning)
    if "knudsen_number" in table:
        densest = points[table["knudsen_number"].idxmin()]
        if isinstance(densest.subject, Device) and densest.performance is not None:
            # This warns if the gas is too dense.
            densest.subject.in_si(Performance(**Performance.to_dict(densest.performance)))
