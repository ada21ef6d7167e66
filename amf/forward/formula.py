"""Moved to `amf.forward.regressors.formula`."""

from amf.forward.regressors.formula import Formula

__all__ = ["Formula"]
