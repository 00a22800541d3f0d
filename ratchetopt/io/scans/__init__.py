"""Measured traces and maps: reading them, and fitting their grooves."""
