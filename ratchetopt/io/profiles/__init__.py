"""Drawn profiles, as tables, DXF and SVG: reading one period, and writing it."""
