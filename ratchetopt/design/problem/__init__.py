"""Step 1, the problem: its variables, goal, limits, random errors and cases."""
