"""The parts of a run's distribution, and the standard error of a predicted mean."""
