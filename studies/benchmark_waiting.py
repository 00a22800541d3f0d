"""The benchmark's measurements of what surrounds the solvers: start-up, and Optuna's studies."""

import itertools
import tempfile
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Executor, Future
from pathlib import Path

import optuna
import psutil
from benchmark_timing import Samples, early_and_late, in_turns, run_python

import ratchetopt as ro

ENGINE = ro.Engine(ro.Triangle(20), speed=0.07, gap=0.1)
ANGLES = (5, 40)
QUICK = {"check": False, "polish": 1}


def start_up(rounds: int) -> Samples:
    study, caches = Path(__file__).with_name("triangle.toml"), itertools.count()
    with tempfile.TemporaryDirectory() as folder:

        def run(*words: object, cache: object = "warm") -> None:
            run_python([*words], folder, {"RATCHETOPT_CACHE": f"{folder}/{cache}"})

        return in_turns(
            rounds,
            jax=lambda: run("-c", "import jax; jax.jit(lambda x: x + 1)(1.0).block_until_ready()"),
            cold=lambda: run("-m", "ratchetopt", "optimize", study, cache=next(caches)),
            warm=lambda: run("-m", "ratchetopt", "optimize", study),
            evaluate=lambda: run("-m", "ratchetopt", "evaluate", study, cache=next(caches)),
        )


def trials(rounds: int) -> Samples:
    """100 trials. Ours also estimate their error, and draw a picture."""
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:

        def storage() -> str:
            return f"sqlite:///{folder}/{uuid.uuid4()}.db"

        def efficiency(trial: optuna.Trial) -> float:
            angle = trial.suggest_float("alpha_deg", *ANGLES)
            return ro.fredholm(ENGINE.replace(alpha_deg=angle)).efficiency

        def plain() -> None:
            optuna.create_study(storage=storage(), direction="maximize").optimize(efficiency, 100)

        def ours() -> None:
            ro.explore(ENGINE, {"alpha_deg": ANGLES}, trials=100, storage=storage(), **QUICK)

        return in_turns(rounds, ours=ours, plain=plain)


def many_trials(count: int) -> Samples:
    memory = []

    def build(trial: optuna.Trial) -> ro.Engine:
        memory.append(psutil.Process().memory_info().rss / 1e9)
        return ENGINE.replace(alpha_deg=trial.suggest_float("alpha_deg", *ANGLES))

    with tempfile.TemporaryDirectory() as folder:
        ro.explore(build, trials=count, storage=f"{folder}/study.db", **QUICK)
    return early_and_late(memory)


class _Costless(Executor):
    """Answers every task with the first one's result, and notes when it was asked."""

    def __init__(self) -> None:
        self.answer: Future[object] | None = None
        self.times: list[float] = []

    def submit(self, function: Callable[..., object], /, *given: object) -> Future[object]:
        if self.answer is None:
            self.answer = Future()
            self.answer.set_result(function(*given))
        self.times.append(time.perf_counter())
        answer: Future[object] = Future()
        answer.set_result(self.answer.result())
        return answer


def database(url: str, rounds: int) -> Samples:
    """The parent's seconds a trial on a PostgreSQL server, over studies of 200 trials."""
    samples: Samples = {"ours": []}
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as folder:
            options = {"storage": url, "name": uuid.uuid4().hex, "artifacts": folder}
            options |= {"executor": (executor := _Costless()), "workers": 8, "trials": 200}
            ro.explore(ENGINE, {"alpha_deg": ANGLES}, **options, **QUICK)
        samples["ours"].append((executor.times[-1] - executor.times[0]) / 199)
    return samples
