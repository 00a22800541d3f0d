"""Step 3, the result: a `Design`, its Monte Carlo check, and its file."""
