"""Moved to `amf.forward.regressors.gaussian_process`."""

from amf.forward.regressors.gaussian_process import GaussianProcess

__all__ = ["GaussianProcess"]
