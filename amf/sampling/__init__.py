"""Running configurations on a model, and keeping the runs."""
