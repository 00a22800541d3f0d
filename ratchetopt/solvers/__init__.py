"""Two independent solvers. Neither imports the other: each is the other's check."""
