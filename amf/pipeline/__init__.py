"""The stages from a model to its reverse mapping, and which results are stale."""
