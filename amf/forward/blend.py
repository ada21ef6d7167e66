"""Moved to `amf.forward.ensemble`."""

from amf.forward.ensemble import Ensemble as Blend
from amf.forward.ensemble import Member

__all__ = ["Blend", "Member"]
