"""What the tests of the Python adapter share."""

import textwrap
import tomllib

import mesa
import pytest

from amf.space import Parameter, Space
from amf.study.writing import study_text
from amf.workspace import ModelSpec
from amf_adapters.python import PythonAdapter
from amf_adapters.python.versions import as_version

MESA = as_version(mesa.__version__)
needs_scenarios = pytest.mark.skipif(MESA < (3, 5), reason="Mesa has no Scenario yet")


def values(workspace, seed=1, **parameters):
    return workspace.run(parameters, seed).series["x"].values.tolist()


def check(workspace, *names):
    """The warnings about these parameters."""
    workspace.check(Space(tuple(map(Parameter, names))))
    return workspace.describe().warnings


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(textwrap.dedent(text), encoding="utf-8")
    return folder


def drafted(folder, source=None, path="model.py"):
    """The drafted study's tables, and its notes under "notes"."""
    if source:
        write(folder, {"model.py": source})
    draft = PythonAdapter().draft(ModelSpec(folder, path))
    return tomllib.loads(study_text(draft)) | {"notes": " ".join(draft.notes)}
