"""Studies and dashboards in processes of their own."""

import contextlib
import json
import math
import socket
import subprocess
import sys
import time
import urllib.request

import ratchetopt as ro

ENGINE = ro.Engine(ro.Triangle(20), speed=0.07, gap=0.1)


class Toy:
    """A user's solver in closed form. The best speed is half the force at rest, and the best
    depth 0.3 periods, where the efficiency is 1.125% at a temperature ratio of 4."""

    name = "toy"
    differentiable = False

    def __init__(self, strength=0.15, seconds=0.0):
        self.strength, self.seconds = strength, seconds

    def refusal(self, engine):
        return ""

    def performance(self, engine, seed=0):
        time.sleep(self.seconds)
        depth = -float(engine.groove.vertices[:, 1].min()) / 0.3
        push = self.strength * depth * math.exp(1 - depth) * (engine.temperature_ratio**0.5 - 1)
        power = (push - engine.speed) * engine.speed
        return ro.Performance(push - engine.speed, power, 0.5, power / 0.5)


def explore(storage, trials, **options):
    """A study whose trials need no compiled code, so that processes start quickly."""
    settings = {"solver": Toy(), "polish": 1, "check": False, "name": "s"}
    return ro.explore(
        ENGINE, {"alpha_deg": (10, 40)}, trials=trials, storage=storage, **settings | options
    )


@contextlib.contextmanager
def running(*arguments, **options):
    process = subprocess.Popen([sys.executable, *map(str, arguments)], text=True, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def study_process(storage, trials, workers=1, seconds=0.0, **options):
    """A study in which each solve takes `seconds`."""
    return running(__file__, storage, trials, workers, seconds, **options)


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        # The database or the server may not be there yet.
        with contextlib.suppress(OSError, KeyError, IndexError):
            if found := condition():
                return found
        time.sleep(0.05)
    raise TimeoutError


def get(url):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(url, timeout=30) as response:
        return json.load(response)


@contextlib.contextmanager
def dashboard(*arguments, **options):
    """Run Python with these arguments and a free port, and yield the address once it answers."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with running(*arguments, "--port", port, **options):
        wait_for(lambda: get(f"http://127.0.0.1:{port}/api/studies"))
        yield f"http://127.0.0.1:{port}"


if __name__ == "__main__":
    solver = Toy(seconds=float(sys.argv[4]))
    explore(sys.argv[1], int(sys.argv[2]), workers=int(sys.argv[3]), solver=solver)
