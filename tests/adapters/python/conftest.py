import textwrap

import pytest

from amf.workspace import ModelSpec, Observation
from amf_adapters.python import PythonAdapter
from amf_adapters.python.drafting import trials


@pytest.fixture(autouse=True)
def few_trial_runs(monkeypatch):
    monkeypatch.setattr(trials, "_MAX_TRIAL_RUNS", 8)


@pytest.fixture
def opened(tmp_path):
    """Opens a class or function, or source that defines `M`."""
    workspaces = []

    def open_model(model, observe="x", steps=4, **settings):
        if isinstance(model, str):
            (tmp_path / "model.py").write_text("import mesa\n" + textwrap.dedent(model))
        source = {"path": "model.py:M"} if isinstance(model, str) else {"live": model}
        observe = {"x": Observation(observe)} if isinstance(observe, str) else observe
        spec = ModelSpec(tmp_path, steps=steps, observe=observe, **source, **settings)
        workspaces.append(PythonAdapter().open(spec))
        return workspaces[-1]

    yield open_model
    for workspace in workspaces:
        workspace.close()
