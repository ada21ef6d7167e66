"""Moved to `amf.forward.regressors.kernels`."""

from amf.forward.regressors.kernels import kernel_matrix

__all__ = ["kernel_matrix"]
