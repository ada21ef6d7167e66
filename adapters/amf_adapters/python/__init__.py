"""Mesa models, AgentPy models and plain Python functions."""

from amf_adapters.python.adapter import PythonAdapter

__all__ = ["PythonAdapter"]
