"""NetLogo 6.2 to 7 models, run in NetLogo's own engine."""

from amf_adapters.netlogo.adapter import NetLogoAdapter

__all__ = ["NetLogoAdapter"]
