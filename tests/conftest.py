import os
import signal
from pathlib import Path

from hypothesis import settings

# The tests, and the programs that they start, share compiled code and leave the user's cache alone.
os.environ.setdefault("RATCHETOPT_CACHE", str(Path(__file__).parent.parent / ".cache"))
os.environ.setdefault("JAX_NUMPY_RANK_PROMOTION", "raise")
os.environ["MPLBACKEND"] = "Agg"
# The tests run side by side, and idle BLAS threads would spin on each other's cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# A job started in the background ignores Ctrl-C, and so would the programs that the tests start.
signal.signal(signal.SIGINT, signal.default_int_handler)
