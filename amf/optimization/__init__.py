"""Which configuration is best: on the forward mapping, or by a search of the model."""
