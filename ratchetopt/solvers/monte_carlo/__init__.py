"""What TPMC and DSMC share: random numbers, wall scattering, statistics and the stopping rule."""
