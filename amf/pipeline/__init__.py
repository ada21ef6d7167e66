"""The master pipeline: its stages, and what is stale."""
