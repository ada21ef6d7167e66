"""The libraries for xlsx and Parquet, which are installed only with the extra `tables`."""

from importlib import import_module
from types import ModuleType

from amf.errors import InputError


def import_optional(module: str, file: str | None = None) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"This file format needs the package {module.partition('.')[0]}. Install it with "
            'pip install "abm-amf[tables]".',
            file=file,
        ) from None
