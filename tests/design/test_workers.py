import os
import subprocess
import sys
import time

import numpy as np

from ratchetopt.design.surveys.workers import open_pool


def test_a_worker_ends_with_its_parent_even_where_getppid_never_changes():
    parent = subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE)
    program = f"""
import os, time
from ratchetopt.design.surveys import workers
os.getppid = lambda: {parent.pid}
workers._start_worker({parent.pid})
time.sleep(1)
print("alive", flush=True)
time.sleep(60)
"""
    with parent, subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as child:
        assert child.stdout.readline().strip() == b"alive"
        parent.kill()
        assert child.wait(30) == 1


def test_a_worker_that_grows_is_kept(recwarn):
    def grow(megabytes):
        sys.held = np.ones(megabytes * 125_000)
        # Loky looks at a worker's memory once a second.
        time.sleep(1.1 if megabytes else 0)
        return os.getpid()

    with open_pool(2, None) as pool:
        workers = {pool.submit(grow, size).result() for size in (0, 0, 0, 0, 400, 400, 0, 0, 0, 0)}
    assert len(workers) <= 2
    assert not recwarn.list
