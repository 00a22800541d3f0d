"""`tpmc`: test-particle Monte Carlo, for any engine without collisions."""

import dataclasses

from ratchetopt.model.engine import Engine, warn_if_unmakeable, warn_of_doubts
from ratchetopt.solvers.monte_carlo.fields import field_columns
from ratchetopt.solvers.monte_carlo.result import MonteCarloResult
from ratchetopt.solvers.monte_carlo.stopping import DEFAULT_CAP, run_until
from ratchetopt.solvers.tpmc.run import TpmcRun, concrete

DEFAULT_COLLISIONS = 10**7


def tpmc(
    engine: Engine,
    collisions: int | None = None,
    rtol: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    fields: bool | int = False,
) -> MonteCarloResult:
    """Evaluate a collisionless engine by test-particle Monte Carlo.

    It takes one groove or two, any surfaces and any gap. Results for two grooves are averages over
    time; at rest, they are the limit of slow sliding.

    Args:
        engine: The engine.
        collisions: How many wall collisions to simulate (default 10⁷). With `rtol` it is the cap
            (default 10⁹). A run takes at least about 115,000.
        rtol: Stop once the efficiency's standard error is this share of it; at rest, the force
            ratio's.
        seed: One seed gives one result, at any number of threads.
        threads: By default, one for each core.
        fields: Whether to map the gas's density, velocity and temperature, or on how many columns
            (True is 32). That takes a second run of as many collisions, and changes no result.

    Returns:
        The four results in the units of `Performance`, with `stderr`, `flux`, `loads` and `fields`.

    Raises:
        GeometryError: If mirrors speed molecules up without end, so there is no steady state.
        InputError: If the engine or an argument is invalid, or under `grad`, `jit` or `vmap`.
        SolverLimitError: If the engine has collisions, or its wall is over 100 thermal speeds fast.

    Warns:
        AccuracyWarning: If the cap comes before `rtol`, molecules linger in a trap for longer than
            the run, or the speed is far past any that gives power.

    Example:
        >>> import ratchetopt as ro
        >>> result = ro.tpmc(ro.Engine(ro.Triangle(25), speed=0.1, gap=0.1), rtol=0.005)
        >>> round(result.efficiency, 3)
        0.01
        >>> round(float(result.loads["force_y"][:2].sum()), 6)
        -1.0
    """
    engine, columns = concrete(engine), field_columns(fields)
    warn_if_unmakeable(engine)
    if collisions is None:
        collisions = DEFAULT_COLLISIONS if rtol is None else DEFAULT_CAP
    result = run_until(TpmcRun(engine, seed), rtol, collisions, threads)
    if columns:
        from ratchetopt.solvers.tpmc.fields import map_gas

        mapped = map_gas(engine, result.collisions, columns, result.seed, threads)
        result = dataclasses.replace(result, fields=mapped)
    warn_of_doubts(result.doubts)
    return result
