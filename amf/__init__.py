"""Meta-models of agent-based models: predict what a model will do, and find every configuration
that makes it do what you want.

The names below are the public interface, with `amf.adapter`, `amf.workspace` and `amf.space` for
those who write an adapter. They load on first use, so that importing `amf` is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from amf.errors import AmfError, AmfWarning, InputError, RunError

if TYPE_CHECKING:
    from amf.metamodel import MetaModel, load
    from amf.pipeline.fitting import fit
    from amf.pipeline.study import Study
    from amf.reverse.solutions import SolutionSet

__version__ = "0.1.0"
__all__ = [
    "AmfError",
    "AmfWarning",
    "InputError",
    "MetaModel",
    "RunError",
    "SolutionSet",
    "Study",
    "fit",
    "load",
]

_HOMES = {
    "MetaModel": "amf.metamodel",
    "load": "amf.metamodel",
    "fit": "amf.pipeline.fitting",
    "Study": "amf.pipeline.study",
    "SolutionSet": "amf.reverse.solutions",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'amf' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
