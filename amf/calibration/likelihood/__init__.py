"""The likelihood of observed data, learnt from runs of any design."""
