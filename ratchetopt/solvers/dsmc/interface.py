"""`dsmc`, and `Dsmc`: the same as an object for the searches."""

import dataclasses
from dataclasses import dataclass
from typing import ClassVar, cast

from ratchetopt.model.engine import Engine, warn_if_unmakeable, warn_of_doubts
from ratchetopt.model.grooves import Profile
from ratchetopt.model.performance import Estimate
from ratchetopt.solvers.dsmc.numerics import refusal
from ratchetopt.solvers.dsmc.run import DsmcResult, DsmcRun
from ratchetopt.solvers.monte_carlo.fields import field_columns
from ratchetopt.solvers.monte_carlo.interface import MonteCarloSolver
from ratchetopt.solvers.monte_carlo.statistics import relative_error
from ratchetopt.solvers.monte_carlo.stopping import DEFAULT_CAP, run_until
from ratchetopt.solvers.protocols import StopEarly

# A run whose `rtol` is out of reach within the default cap still gets this many wall collisions,
# or this many moves of a molecule. Either takes about ten seconds on one core.
_LEAST_COLLISIONS, _LEAST_MOVES = 2 * 10**7, 3 * 10**8


def dsmc(
    engine: Engine,
    rtol: float = 0.01,
    seed: int = 0,
    threads: int | None = None,
    fields: bool | int = False,
    collisions: int | None = None,
) -> DsmcResult:
    """Evaluate an engine whose molecules collide, by direct simulation Monte Carlo.

    It takes one groove or two, any surfaces and any finite gap, in a monatomic or diatomic gas.
    Two grooves slide exactly; at rest, their results are the limit of slow sliding. It chooses its
    own cells, time step, molecules and warm-up, and adjusts the amount of gas to `rarefaction`.

    Args:
        engine: The engine. Its rarefaction may be 0.
        rtol: Stop once the efficiency's standard error is this share of it; at rest, the force
            ratio's. Cells and steps are chosen for a bias of about a quarter of it.
        seed: One seed gives one result, at any number of threads.
        threads: By default, one for each core. A run can use 8 to 64 of them.
        fields: Whether to map the gas's density, velocity and temperature, or on how many columns
            (True is 32). The run then goes on for at least as long again, and no result changes.
        collisions: A cap on the wall collisions. By default it is 10⁹, and the run ends much sooner
            if it is clear that so many would not reach `rtol`, as for a force near zero.

    Returns:
        The four results in the units of `Performance`, with `stderr`, `flux`, `loads` and `fields`
        as from `tpmc`. `bias` estimates the relative error from cells and steps, and `rarefaction`
        is the δ that was reached.

    Raises:
        GeometryError: If mirrors speed molecules up without end, so there is no steady state.
        InputError: If the engine or an argument is invalid, or under `grad`, `jit` or `vmap`.
        SolverLimitError: For a 2D gas, an infinite gap, or a gas too dense for its size.

    Warns:
        AccuracyWarning: If `rtol` is not reached, the bias is over half of it, or the gas has not
            settled.

    Example:
        >>> import ratchetopt as ro
        >>> engine = ro.Engine(ro.Triangle(25), 0.04, 0.1, degrees_of_freedom=3, rarefaction=1)
        >>> round(ro.dsmc(engine, rtol=0.02).heat, 1)
        0.5
    """
    solver, columns = Dsmc(rtol, threads), field_columns(fields)
    run = solver.start(engine, seed)
    warn_if_unmakeable(run.replicas.engine)
    result = _finish(run, solver, columns, collisions)
    warn_of_doubts(result.doubts)
    return result


@dataclass(frozen=True)
class Dsmc(MonteCarloSolver):
    """The Monte Carlo solver for a gas with collisions, to pass as `solver`. See `dsmc`.

    Args:
        rtol: The relative standard error at which a run ends.
        threads: By default, one for each core.
        fields: Whether each result maps the gas's density, velocity and temperature.

    Raises:
        InputError: If a setting is out of range.
    """

    name: ClassVar[str] = "dsmc"
    result_type: ClassVar[type[DsmcResult]] = DsmcResult

    def refusal(self, engine: Engine) -> str:
        """Why DSMC cannot do this engine, or an empty string if it can."""
        return refusal(engine)

    def start(self, engine: Engine, seed: int) -> DsmcRun:
        return DsmcRun(engine, seed, self.rtol)

    def performance_until(self, engine: Engine, seed: int, stop_early: StopEarly) -> DsmcResult:
        """`performance`, unless `stop_early` ends the run. It is asked once the gas is steady."""
        return _finish(self.start(engine, seed), self, field_columns(self.fields), None, stop_early)

    def prepare(self, engine: Engine) -> None:
        """Load or compile the kernel, which is the same for all engines."""
        plates = Engine(Profile([[0, 0], [1, 0]], [1]), gap=1, degrees_of_freedom=3)
        DsmcRun(plates, 0, 1.0).advance(1, map)


def _finish(
    run: DsmcRun, solver: Dsmc, columns: int, cap: int | None, stop_early: StopEarly | None = None
) -> DsmcResult:
    """Take a run to the solver's `rtol`, and then map the gas on this many columns, if any."""
    is_out_of_reach = False

    def should_stop(estimate: Estimate, collisions: int) -> bool:
        nonlocal is_out_of_reach
        if run.transient():
            return False
        if stop_early is not None and stop_early(estimate, collisions):
            return True
        is_long = collisions >= _LEAST_COLLISIONS or run.moves >= _LEAST_MOVES
        if cap is None and is_long:
            # Even if the true value were three standard errors larger.
            error = min(relative_error(estimate), 1.0)
            hopeful = error / (1 + 3 * error)
            is_out_of_reach = collisions * (hopeful / solver.rtol) ** 2 > DEFAULT_CAP
        return is_out_of_reach

    most = DEFAULT_CAP if cap is None else cap
    result = cast(DsmcResult, run_until(run, solver.rtol, most, solver.threads, should_stop))
    if is_out_of_reach:
        doubt = (
            f"DSMC stopped short of rtol = {solver.rtol:g}, which would take more than its cap of "
            f"{DEFAULT_CAP:.3g} collisions: the force ratio is {result.force_ratio:.3g} ± "
            f"{result.stderr.force_ratio:.2g}. Raise `rtol`, or give `collisions` for a longer run."
        )
        result = dataclasses.replace(result, doubts=(*result.doubts, doubt))
    if not columns:
        return result
    from ratchetopt.solvers.dsmc.fields import map_gas

    return dataclasses.replace(result, fields=map_gas(run.replicas, columns, solver.threads))
