"""Meta-models of agent-based models: predict what a model will do, and find every configuration
that makes it do what you want.

The names below are the public interface, with `amf.adapter`, `amf.workspace` and `amf.space` for
those who write an adapter. They load on first use, so that importing `amf` is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from amf.errors import AmfError, AmfWarning, InputError, RunError

if TYPE_CHECKING:
    from amf.analysis.control.controller import Controller
    from amf.analysis.policies.runtime import Policy
    from amf.metamodel import MetaModel, load
    from amf.pipeline.deciding.control import control
    from amf.pipeline.deciding.optimum import Optimum, optimize
    from amf.pipeline.deciding.policy import make_policy
    from amf.pipeline.explaining import regions, sensitivity
    from amf.pipeline.fitting import fit
    from amf.pipeline.plotting import plot
    from amf.pipeline.study import Study
    from amf.reverse.solutions import SolutionSet

__version__ = "0.1.0"
__all__ = [
    "AmfError",
    "AmfWarning",
    "Controller",
    "InputError",
    "MetaModel",
    "Optimum",
    "Policy",
    "RunError",
    "SolutionSet",
    "Study",
    "control",
    "fit",
    "load",
    "make_policy",
    "optimize",
    "plot",
    "regions",
    "sensitivity",
]

_HOMES = {
    "Controller": "amf.analysis.control.controller",
    "Policy": "amf.analysis.policies.runtime",
    "MetaModel": "amf.metamodel",
    "load": "amf.metamodel",
    "control": "amf.pipeline.deciding.control",
    "Optimum": "amf.pipeline.deciding.optimum",
    "optimize": "amf.pipeline.deciding.optimum",
    "make_policy": "amf.pipeline.deciding.policy",
    "regions": "amf.pipeline.explaining",
    "sensitivity": "amf.pipeline.explaining",
    "fit": "amf.pipeline.fitting",
    "plot": "amf.pipeline.plotting",
    "Study": "amf.pipeline.study",
    "SolutionSet": "amf.reverse.solutions",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'amf' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
