"""Which class or function of a file is the model, and by which of its methods it is run."""

import re
from contextlib import suppress
from dataclasses import replace

from amf.adapter import Draft
from amf.errors import InputError
from amf.files import relative_path
from amf.workspace import ModelSpec
from amf_adapters.python.bytecode import methods_code
from amf_adapters.python.definitions import Script, is_notebook
from amf_adapters.python.loading import ONLY_DEFINITIONS, Loaded, load, platform_of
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


def load_for_draft(model: ModelSpec, draft: Draft) -> tuple[ModelSpec, Loaded]:
    """Imports the whole file if that is harmless and works, and otherwise only its definitions."""
    partly = replace(model, options={**model.options, ONLY_DEFINITIONS: True})
    if _runs_its_model(model):
        draft.comments["model.options", ONLY_DEFINITIONS] = "the rest of the file runs the model"
        return partly, load(partly)
    try:
        return model, load(model)
    except InputError as error:
        # A package for figures or for the browser may be missing, which the model does not need.
        if isinstance(error.__cause__, ImportError):
            with suppress(InputError):
                loaded = load(partly)
                reason = f"the rest of the file fails: {error.__cause__}"
                draft.comments["model.options", ONLY_DEFINITIONS] = reason
                return partly, loaded
        raise


def _runs_its_model(model: ModelSpec) -> bool:
    """Importing such a file would take as long as its runs, and might wait for a window."""
    location = locate(str(model.path), model.folder)
    file = location.file
    if is_notebook(file) or is_installed(file):
        return False
    try:
        script = Script(file)
    except (SyntaxError, ValueError):  # importing it will say what is wrong
        return False
    if not location.member and not script.has_definitions:
        raise InputError(
            f"{file.name} defines no Mesa or AgentPy model and no function. {wrapper_advice(file)}",
            "model.path",
        )
    names = [location.member.partition(".")[0]] if location.member else script.candidates()
    return any(map(script.runs, names))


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
