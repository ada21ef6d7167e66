"""Questions that are asked of a meta-model."""
