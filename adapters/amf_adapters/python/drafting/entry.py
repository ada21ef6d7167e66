"""Which class or function of a file is the model, and by which of its methods it is run."""

import re
from dataclasses import replace
from pathlib import Path

from amf.adapter import Draft
from amf.errors import InputError
from amf.files import relative_path
from amf.workspace import ModelSpec
from amf_adapters.python.bytecode import methods_code
from amf_adapters.python.definitions import Script, is_notebook
from amf_adapters.python.loading import ONLY_DEFINITIONS, Loaded, platform_of
from amf_adapters.python.location import is_installed, locate, split_path
from amf_adapters.python.methods import calls_beside_step, own_loop, own_method
from amf_adapters.python.wrappers import wrapper_advice

_MODEL_CLASS = re.compile(rb"(?m)^class \w+\((\w+\.)*Model\b")
_SETUP_METHODS = ("setup", "set_up", "initialize", "initialise", "init_model", "populate")
_STEP_METHODS = ("go", "tick", "update", "advance")


def with_file(model: ModelSpec) -> ModelSpec:
    """Where a folder is named, the model is the one file in it that defines a model."""
    if split_path(str(model.path)):
        return model
    folder = model.folder / str(model.path)
    own = [f for f in sorted(folder.rglob("*.py")) if not is_installed(f) and f.is_file()]
    files = [relative_path(f, model.folder) for f in own if _MODEL_CLASS.search(f.read_bytes())]
    if len(files) != 1:
        found = f"These files in it define one: {', '.join(files[:12])}." if files else ""
        raise InputError(
            f"{folder} is a folder. Name the model's file. {found}".strip(), "model.path"
        )
    return replace(model, path=files[0])


def without_script(model: ModelSpec, draft: Draft) -> ModelSpec:
    """Importing a file that also runs its model would run it, and might wait for a window."""
    location = locate(str(model.path), model.folder)
    file: Path = location.file
    if is_notebook(file) or is_installed(file):
        return model
    try:
        script = Script(file)
    except (SyntaxError, ValueError):  # importing it will say what is wrong
        return model
    if not location.member and not script.has_definitions:
        raise InputError(
            f"{file.name} defines no Mesa or AgentPy model and no function. {wrapper_advice(file)}",
            "model.path",
        )
    names = [location.member.partition(".")[0]] if location.member else script.candidates()
    if not any(map(script.runs, names)):
        return model
    draft.comments["model.options", ONLY_DEFINITIONS] = f"the rest of {file.name} runs the model"
    return replace(model, options={**model.options, ONLY_DEFINITIONS: True})


def ways_to_run(model: ModelSpec, loaded: Loaded) -> list[ModelSpec]:
    """The model with the methods that run it, from the most faithful way to the simplest."""
    kind = loaded.target
    if platform_of(kind) != "mesa":
        return [model]
    loop = own_loop(kind)
    called = {name for code in methods_code(kind) for name in code.co_names}
    setups = [name for name in _SETUP_METHODS if own_method(kind, name)]
    model = replace(model, setup=next((name for name in setups if name not in called), None))
    if not own_method(kind, "step") and not loop:
        return [replace(model, go=next((n for n in _STEP_METHODS if own_method(kind, n)), None))]
    if loop and (calls_beside_step(kind, loop) or not own_method(kind, "step")):
        return [replace(model, options={**model.options, "run": loop}), model]
    return [model]
