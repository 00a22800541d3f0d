"""Test-particle Monte Carlo: molecules followed one flight at a time."""
