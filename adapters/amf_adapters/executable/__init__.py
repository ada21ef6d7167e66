"""Any program as a model: it is given a configuration, and prints what it observed."""

from amf_adapters.executable.adapter import ExecutableAdapter

__all__ = ["ExecutableAdapter"]
