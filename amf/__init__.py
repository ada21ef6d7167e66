"""Meta-models of agent-based models: predict what a model will do, and find every configuration
that makes it do what you want.

The names below are the public interface, with `amf.adapter`, `amf.workspace` and `amf.space` for
those who write an adapter. They load on first use, so that importing `amf` is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from amf.errors import AmfError, AmfWarning, InputError, RunError

if TYPE_CHECKING:
    from amf.api.explaining import regions, sensitivity
    from amf.api.fitting import fit
    from amf.api.metamodel import MetaModel, load
    from amf.api.study import Study
    from amf.api.viewing import plot
    from amf.controller.feedback import Controller
    from amf.controller.live_run import control
    from amf.optimization.optimum import Optimum, optimize
    from amf.policy.building import make_policy
    from amf.policy.runtime import Policy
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
    "Controller": "amf.controller.feedback",
    "Policy": "amf.policy.runtime",
    "MetaModel": "amf.api.metamodel",
    "load": "amf.api.metamodel",
    "control": "amf.controller.live_run",
    "Optimum": "amf.optimization.optimum",
    "optimize": "amf.optimization.optimum",
    "make_policy": "amf.policy.building",
    "regions": "amf.api.explaining",
    "sensitivity": "amf.api.explaining",
    "fit": "amf.api.fitting",
    "plot": "amf.api.viewing",
    "Study": "amf.api.study",
    "SolutionSet": "amf.reverse.solutions",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'amf' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
