"""The few lines that make a model of another kind into a function that AMF can run."""

import inspect
from pathlib import Path
from types import ModuleType
from typing import Any

from amf.errors import command
from amf_adapters.python.arguments import REQUIRED, SEED_NAMES, class_arguments

_STEP_METHODS = ("step", "update", "tick", "advance", "iterate", "go")
_RUN_METHODS = ("run_model", "run", "simulate")
_MAX_ARGUMENTS = 8
"""Keeps the wrapper's first line readable. Required arguments are always shown."""


def wrapper_advice(file: Path, kind: type | None = None) -> str:
    """How to wrap a class, or else a script, that is neither a Mesa nor an AgentPy model."""
    lines = _for_script() if kind is None else _for_class(file, kind)
    return (
        f"Save this as wrapper.py beside it, fill in the marked lines, and give wrapper.py to "
        f"{command('init')}:\n\n" + "\n".join(f"    {line}".rstrip() for line in lines)
    )


def _for_script() -> list[str]:
    return [
        "def run(rate=0.1, steps=100, seed=0):  # fill in: the parameters, with their defaults",
        "    size = 1.0  # fill in: the code that sets the model up",
        "    sizes = [size]",
        "    for _ in range(steps):",
        "        size += rate  # fill in: the code of one step",
        "        sizes.append(size)",
        '    return {"size": sizes}  # numbers, or lists with one number for each step',
    ]


def _for_class(file: Path, kind: type) -> list[str]:
    named = class_arguments(kind).named
    simple = [n for n, each in named.items() if isinstance(each.default, int | float)]
    defaults: dict[str, Any] = {
        name: "..." if each.default is REQUIRED else repr(each.default)
        for name, each in named.items()
        if (each.default is REQUIRED or name in simple[:_MAX_ARGUMENTS])
        and name not in (*SEED_NAMES, "steps")
    }
    passed = [f"{name}={name}" for name in (*defaults, "steps", "seed") if name in named]
    signature = [*(f"{name}={text}" for name, text in defaults.items()), "steps=100", "seed=0"]
    lines = [
        f"from {file.stem} import {kind.__name__}"
        if file.suffix == ".py" and file.stem.isidentifier()
        else f"# fill in: the code of {kind.__name__}",
        "",
        f"def run({', '.join(signature)}):"
        + ("  # fill in: a default for each ..." if "..." in defaults.values() else ""),
        f"    model = {kind.__name__}({', '.join(passed)})",
    ]
    if step := _method(kind, _STEP_METHODS):
        return [
            *lines,
            "    values = [model.OUTPUT]  # fill in: what to observe",
            "    for _ in range(steps):",
            f"        model.{step}()",
            "        values.append(model.OUTPUT)  # fill in: the same",
            '    return {"output": values}',
        ]
    return [
        *lines,
        f"    model.{_method(kind, _RUN_METHODS) or 'run'}()  # fill in: what makes one whole run",
        '    return {"output": model.OUTPUT}  # fill in: numbers, or lists with one for each step',
    ]


def likely_class(module: ModuleType) -> type | None:
    """The module's last class that can be stepped or run: agents are defined before the model."""
    classes = [each for each in vars(module).values() if isinstance(each, type)]
    own = [kind for kind in classes if kind.__module__ == module.__name__]
    return next((k for k in reversed(own) if _method(k, _STEP_METHODS + _RUN_METHODS)), None)


def _method(kind: type, names: tuple[str, ...]) -> str | None:
    return next((name for name in names if inspect.isfunction(getattr(kind, name, None))), None)
