"""Searches for better engines, and the Monte Carlo check of what they find."""
