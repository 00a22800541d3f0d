"""From a measured trace to grooves: its period, its tilt, and a polyline with sharp corners."""
