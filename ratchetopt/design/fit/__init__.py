"""Fit a surface law to measured forces and heat: the model, the least squares and the result."""
