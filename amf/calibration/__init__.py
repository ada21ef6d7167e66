"""Calibration: the posterior of the parameters, given observed data."""
