"""The map stage: from the series of each run to a few numbers."""
