"""The results folder: its manifest, the run store, and the study that they belong to."""
