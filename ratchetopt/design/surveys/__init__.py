"""Step 2 for many engines: sweeps, tolerances, and the scoring that studies share."""
