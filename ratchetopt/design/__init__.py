"""Searches over engines, and the check of what they find."""
