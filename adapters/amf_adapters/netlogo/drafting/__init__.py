"""Writing a first study from a model's widgets, without starting NetLogo."""

from amf_adapters.netlogo.drafting.study import draft_study

__all__ = ["draft_study"]
