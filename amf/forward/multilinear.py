"""Moved to `amf.forward.regressors.multilinear`."""

from amf.forward.regressors.multilinear import Multilinear, corner_weights

__all__ = ["Multilinear", "corner_weights"]
