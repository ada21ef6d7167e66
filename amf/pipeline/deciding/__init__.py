"""Optimising, making a policy and controlling, from a study to the answer."""
