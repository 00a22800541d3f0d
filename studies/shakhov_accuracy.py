"""How far each of the Shakhov solver's presets is from the reference values, and its `error`.

python studies/shakhov_accuracy.py table.csv
"""

import json
import sys
from pathlib import Path

import pandas as pd

import ratchetopt as ro

REFERENCES = Path(__file__).parent.parent / "tests/data/collisions.json"
# Harmonics remove the mixing plane, so their reference is DSMC and not the model equation.
SLIDING = ("two saws", "fins, 0.3")


def rows_of(case: dict, resolution: str) -> list[dict[str, object]]:
    result = ro.shakhov(ro.Engine.from_dict(case["engine"]), resolution)
    is_sliding = resolution == "sliding"
    return [
        {
            "case": case["name"],
            "resolution": resolution,
            "quantity": quantity,
            "value": getattr(result, quantity),
            "reference": expected,
            "difference_percent": 100 * (getattr(result, quantity) / expected - 1),
            "error_percent": None
            if is_sliding
            else 100 * abs(getattr(result.error, quantity) / expected),
        }
        for quantity, expected in case["expected" if is_sliding else "shakhov"].items()
    ]


if __name__ == "__main__":
    cases = [case for case in json.loads(REFERENCES.read_text()) if "shakhov" in case]
    runs = [(case, resolution) for resolution in ("coarse", "default") for case in cases]
    runs += [(case, "sliding") for case in cases if case["name"] in SLIDING]
    table = pd.DataFrame([row for run in runs for row in rows_of(*run)])
    table.to_csv(sys.argv[1], index=False, float_format="%.5g")
