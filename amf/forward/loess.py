"""Moved to `amf.forward.regressors.loess`."""

from amf.forward.regressors.loess import Loess

__all__ = ["Loess"]
