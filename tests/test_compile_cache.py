import contextlib
import json
import os
import pickle
import shutil
import subprocess
import sys
import textwrap

import numpy as np
import pytest

from ratchetopt import _cache
from ratchetopt._fingerprint import fingerprint

# A package with a kernel and a program of our kind, whose constants lie in another folder.
PACKAGE = {
    "shared/factors.py": """
        from ratchetopt._runtime import subroutine
        FACTOR = 2.0
        @subroutine
        def scaled(x):
            return FACTOR * x
    """,
    "solver/code.py": """
        import jax.numpy as jnp
        from ratchetopt._runtime import kernel
        from ratchetopt.solvers.fredholm.programs import program
        from toy.shared import factors
        from toy.shared.factors import scaled
        @kernel
        def compiled(x):
            return scaled(x)
        @program(static=1)
        def solved(power, x):
            return jnp.linalg.solve(jnp.eye(2), jnp.ones(2) * factors.FACTOR * x**power)[0]
    """,
}
SCRIPT = """
import json, pathlib, sys, jax
from toy.solver import code
if "upgrade" in sys.argv:
    source = pathlib.Path(code.factors.__file__)
    source.write_text(source.read_text().replace("2.0", "10.0"))
print(json.dumps([code.compiled(3.0), *map(float, jax.value_and_grad(code.solved, 1)(2, 3.0))]))
"""
NOTICE = b"one-off wait"


def run_on_a_terminal(folder, *words):
    ours, theirs = pytest.importorskip("pty").openpty()
    environment = os.environ | {
        "RATCHETOPT_CACHE": str(folder / "cache"),
        "JAX_COMPILATION_CACHE_DIR": str(folder / "the user's own"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    options = {"env": environment, "stdout": subprocess.PIPE, "stderr": theirs, "check": True}
    printed = subprocess.run([sys.executable, folder / "script.py", *words], **options).stdout
    os.close(theirs)
    shown = b""
    with contextlib.suppress(OSError):
        while part := os.read(ours, 4096):
            shown += part
    os.close(ours)
    return json.loads(printed), shown.count(NOTICE)


def test_an_upgrade_under_a_running_process_leaves_no_stale_code(tmp_path):
    for name, source in PACKAGE.items():
        (tmp_path / "toy" / name).parent.mkdir(parents=True)
        (tmp_path / "toy" / name).write_text(textwrap.dedent(source))
    (tmp_path / "script.py").write_text(SCRIPT)
    assert run_on_a_terminal(tmp_path, "upgrade") == ([6, 18, 12], 1)
    assert run_on_a_terminal(tmp_path) == ([30, 90, 60], 1)
    # What we save must be whole also where JAX's cache knows the same program.
    shutil.rmtree(tmp_path / "cache")
    assert run_on_a_terminal(tmp_path) == ([30, 90, 60], 1)
    assert run_on_a_terminal(tmp_path) == ([30, 90, 60], 0)


SOURCE = """
import functools, typing, jax, numpy as np
TABLE, UNUSED = np.arange(2000.0), 1
class Pair(typing.NamedTuple):
    first: float
    second: float
    @property
    def total(self):
        return self.first + self.second
@jax.custom_jvp
def rounded(x):
    return x
rounded.defjvp(lambda primals, tangents: (primals[0], 5 * tangents[0]))
@functools.cache
def cached(count=7):
    return [TABLE[i] for i in range(count)]
def closed_over(factor):
    return lambda x: factor * x
scaled, bound = closed_over(11), functools.partial(max, 13)
def unrelated():
    return 17
def main(x):
    return Pair(rounded(x), scaled(bound(x))).total + sum(cached()) + (main(x - 1) if x else 0)
"""


def loaded(source):
    exec(source, names := {"__name__": "toy"})
    return names


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("np.arange(2000.0)", "np.arange(2000.0) + (np.arange(2000) == 1000)", True),
        ("first: float\n    second: float", "second: float\n    first: float", True),
        ("first + self", "first - self", True),
        ("5 * tangents", "6 * tangents", True),
        ("count=7", "count=8", True),
        ("TABLE[i]", "TABLE[-i]", True),
        ("closed_over(11)", "closed_over(12)", True),
        ("max, 13", "max, 14", True),
        ("max, 13", "min, 13", True),
        ("return 17", "return 18", False),
        ("def main", "# A comment.\n\ndef main", False),
    ],
)
def test_the_fingerprint_covers_what_a_function_reaches_and_no_more(old, new, matters):
    before, after = (fingerprint(loaded(s)["main"]) for s in (SOURCE, SOURCE.replace(old, new)))
    assert (before != after) == matters


def test_code_patched_in_a_running_process_shares_no_key_with_a_fresh_one():
    patched, fresh = loaded(SOURCE), loaded(SOURCE)
    before = fingerprint(patched["main"])
    patched["TABLE"] = fresh["TABLE"] = np.zeros(7)
    assert len({before, fingerprint(patched["main"]), fingerprint(fresh["main"])}) == 3


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("RATCHETOPT_CACHE", str(tmp_path))
    return _cache.cache_folder()


@pytest.mark.parametrize("damage", [lambda b: b[:-9], lambda b: b[:500] + b"?" * 4 + b[504:]])
def test_a_damaged_entry_counts_as_missing(folder, damage):
    content = np.random.default_rng(0).bytes(1000)
    _cache.save("key", pickle.dumps(content))
    assert _cache.load("key") == content
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert _cache.load("key") is None


def test_the_least_recently_used_entries_go_and_nothing_else(folder, monkeypatch):
    monkeypatch.setattr(_cache, "MOST_BYTES", 3500)
    (folder / "notes.txt").write_text("The user's own." * 1000)
    content = pickle.dumps(np.random.default_rng(0).bytes(1000))
    for age, key in enumerate("abc"):
        _cache.save(key, content)
        os.utime(folder / f"{key}.compiled", (1e9 - age, 1e9 - age))
    _cache.load("c")
    _cache.save("d", content)
    assert sorted(path.stem for path in folder.iterdir()) == ["a", "c", "d", "notes"]
