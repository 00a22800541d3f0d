"""Studies and dashboards in processes of their own."""

import contextlib
import json
import socket
import subprocess
import sys
import time
import urllib.request

import ratchetopt as ro

ENGINE = ro.Engine(ro.Triangle(20), speed=0.07, gap=0.1)


def explore(storage, trials, **options):
    """A study whose trials need no JAX compilation, so that processes start quickly."""
    engine = ENGINE.replace(accommodation=0.9)
    settings = {"solver": "tpmc", "rtol": 0.05, "polish": 1, "check": False, "name": "s"}
    return ro.explore(
        engine, {"alpha_deg": (10, 40)}, trials=trials, storage=storage, **settings | options
    )


@contextlib.contextmanager
def running(*arguments, **options):
    process = subprocess.Popen([sys.executable, *map(str, arguments)], text=True, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def study_process(storage, trials, workers=1, **options):
    return running(__file__, storage, trials, workers, **options)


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
    explore(sys.argv[1], int(sys.argv[2]), workers=int(sys.argv[3]))
