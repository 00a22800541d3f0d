"""Solve and check the saved collisionless records again, keeping their shapes and speeds.

The searches behind them take hours. This renews their figures in minutes, after a solver changes.
"""

import dataclasses

from hunting import RESULTS

import ratchetopt as ro

# The relative standard error of each folder's checks.
CHECKS = {"real_surfaces": 0.0025, "two_grooves": 0.004}

if __name__ == "__main__":
    for folder, rtol in CHECKS.items():
        for path in sorted((RESULTS / folder).glob("*.json")):
            design = ro.load(path)
            result = ro.fredholm(design.engine, "fine")
            check = ro.verify(design.engine, result, rtol)
            dataclasses.replace(design, performance=result, check=check).save(path)
            print(path.stem, f"{design.performance.efficiency:.5%}, now {result}", flush=True)
