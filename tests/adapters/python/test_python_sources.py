"""Finding, hashing and importing a Python model's files."""

import json
import subprocess
import sys
import textwrap
from dataclasses import replace

import pytest

from adapters.python.helpers import write
from amf.errors import InputError
from amf.workspace import ModelSpec
from amf_adapters.python import PythonAdapter

adapter = PythonAdapter()


def answer(workspace):
    return workspace.run({}, 1).series["x"].values[0]


def names(folder, path, **settings):
    files = adapter.files(ModelSpec(folder, path, **settings))
    return sorted(file.relative_to(folder).as_posix() for file in files)


def python(folder, script):
    command = [sys.executable, "-c", textwrap.dedent(script)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize(
    "path", ["m.py", "a/m.py:M", r"C:\a\m.py", r"C:\a\m.py:M", "C:/m.py:M", "a.b:M", "pkg:run"]
)
def test_paths_that_are_accepted(tmp_path, path):
    assert adapter.accepts(ModelSpec(tmp_path, path))


@pytest.mark.parametrize("path", [None, "library:Fire", "a.nlogo", r"C:\a.csv", "C:a.csv", "a.csv"])
def test_paths_that_are_not(tmp_path, path):
    assert not adapter.accepts(ModelSpec(tmp_path, path))


RUN = "\ndef run(): return {'x': X}"
LAYOUTS = {
    "siblings": (
        "sim/model.py",
        {"sim/model.py": "from a import X", "sim/a.py": "from b import X"},
    ),
    "relative": (
        "sim/model.py",
        {"sim/model.py": "from .a import X", "sim/a.py": "from .b import X"},
    ),
    "package": (
        "sim/model.py",
        {"sim/model.py": "from . import X", "sim/__init__.py": "from .b import X"},
    ),
    "parent": ("sim/core/model.py", {"sim/core/model.py": "from ..b import X"}),
    "by folder name": ("sim/model.py", {"sim/model.py": "from sim.b import X"}),
    "taken name": ("sim/random.py", {"sim/random.py": "from b import X"}),
    "odd name": ("sim/my model-2.py", {"sim/my model-2.py": "from .b import X"}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("study", ["beside", "above"])
def test_a_models_modules_are_found_and_kept_apart(tmp_path, layout, study):
    main, files = LAYOUTS[layout]
    path_before, workspaces = list(sys.path), []
    for x in (1, 2):
        files = files | {main: LAYOUTS[layout][1][main] + RUN, "sim/b.py": f"X = {x}"}
        root = write(tmp_path / f"copy {x}", files | {"sim/unused.py": ""})
        model = ModelSpec(root, main)
        if study == "beside":
            model = ModelSpec((root / main).parent, (root / main).name)
        assert sorted(adapter.files(model)) == sorted(root / name for name in files)
        workspaces.append(adapter.open(model))
    assert [answer(each) for each in workspaces] == [1, 2]
    for workspace in workspaces:
        workspace.close()
    assert sys.path == path_before
    assert not list(tmp_path.rglob("__pycache__"))


def test_an_import_during_a_run_gets_that_models_module(tmp_path):
    source = "def run():\n  from b import X\n  return {'x': X}"
    one, two = (
        adapter.open(ModelSpec(write(tmp_path / x, {"m.py": source, "b.py": f"X = {x}"}), "m.py"))
        for x in "12"
    )
    with one, two:
        assert [answer(each) for each in (one, two, one)] == [1, 2, 1]


def test_a_module_path_finds_a_package_beside_the_study(tmp_path):
    files = {"sim/__init__.py": "", "sim/model.py": "from sim.b import X" + RUN, "sim/b.py": "X=4"}
    assert names(write(tmp_path, files), "sim.model:run") == sorted(files)
    with adapter.open(ModelSpec(tmp_path, "sim.model:run")) as workspace:
        assert answer(workspace) == 4


def test_an_edited_model_is_read_again(tmp_path):
    for x in (1, 2):
        with adapter.open(ModelSpec(write(tmp_path, {"m.py": f"X = {x}" + RUN}), "m.py")) as model:
            assert answer(model) == x


@pytest.mark.parametrize(
    ("path", "source", "message"),
    [
        ("modle.py:run", "", "Did you mean 'model.py'"),
        ("no.such.module:run", "", "no module 'no.such.module'"),
        ("model.py:rnu", RUN, "Did you mean 'run'"),
        ("model.py", "def a(): ...\ndef b(): ...", "a, b.*model.py:b"),
        ("model.py", "X = 1", "no Mesa or AgentPy model and no function"),
        ("model.py:A", "class A: ...", "neither a Mesa or AgentPy model nor a function"),
        ("model.py:run", "\nimport not_installed", r"not_installed.*model.py, line 2"),
        ("model.py:run", "\n\ndef run(:", r"SyntaxError.*model.py, line 3"),
        ("model.py:run", "import broken", r"ZeroDivisionError.*broken.py, line 1"),
        ("model.py:run", "import Broken", r"rename .*broken.py to Broken.py"),
        ("model.py:run", "raise SystemExit(2)", "__main__"),
    ],
)
def test_a_model_that_cannot_be_loaded(tmp_path, path, source, message):
    write(tmp_path, {"model.py": source, "broken.py": "1 / 0"})
    with pytest.raises(InputError, match=f"^model.path: .*{message}"):
        adapter.open(ModelSpec(tmp_path, path))


def test_data_files_count_unless_the_model_writes_them(tmp_path):
    source = """
        import os
        from pathlib import Path
        HERE = Path(__file__).parent
        LOG = HERE / "log.txt"

        def run(rates="rates.csv", out="default-out.csv"):
            land = (HERE / "data" / "land.txt").read_text()
            roads = open(os.path.join(HERE, "data", "roads.txt"), "r")
            open("direct.txt", mode="w").write(land)
            frame.to_csv(out)
            target = LOG
            with target.open("a") as log: ...
            (HERE / "data" / "dump.txt").write_text("a" * 5000)
            return "not a file", "a\\0b"

        if __name__ == "__main__":
            import plots
            print(open("study.toml").read())
    """
    read = ["data/land.txt", "data/roads.txt", "rates.csv"]
    others = ["log.txt", "direct.txt", "default-out.csv", "data/dump.txt", "plots.py", "study.toml"]
    write(tmp_path, {"model.py": source} | dict.fromkeys(read + others, ""))
    assert names(tmp_path, "model.py") == sorted(["model.py", *read])
    assert names(tmp_path, "model.py", files=()) == ["model.py"]


def test_an_installed_model_is_its_own_files_and_nothing_is_imported(tmp_path):
    write(tmp_path, {"m.py": "import mesa, pandas", "f.py": "X = 1" + RUN})
    found = python(
        tmp_path,
        """
        import json, sys
        from pathlib import Path
        from amf.workspace import ModelSpec
        from amf_adapters.python import PythonAdapter

        adapter = PythonAdapter()
        example = "mesa.examples.advanced.sugarscape_g1mt.model:SugarscapeG1mt"
        digests = [adapter.digests(ModelSpec(Path(), path)) for path in (example, "m.py:M")]
        adapter.open(ModelSpec(Path(), "f.py:run")).run({}, 1)
        print(json.dumps([digests, list({"mesa", "pandas", "m"} & set(sys.modules))]))
        """,
    )
    (example, own), imported = found
    assert set(example) - {"__init__.py"} == {"model.py", "agents.py", "sugar-map.txt"}
    assert list(own) == ["m.py"]
    assert imported == []


NOTEBOOK = """
import enum, mesa, numpy as np, rules

KINDS = {"a", "b", "c"}
WEIGHTS = np.array([1.0, 2.0])
GENERATOR = np.random.default_rng()
step = "unrelated"

class Mood(enum.Enum):
    GLAD = 1

def bonus(size=3):
    return size * WEIGHTS[0] + len(KINDS)

class Walker(mesa.Agent):
    @property
    def worth(self):
        return bonus() + rules.TAX + Mood.GLAD.value + 100

class Walk(mesa.Model):
    def __init__(self, n=1, **kwargs):
        super().__init__(**kwargs)
        for _ in range(n):
            Walker(self)

    def step(self):
        self.x = sum(walker.worth for walker in self.agents) + 0 * GENERATOR.random()
"""
EDITS = [
    ("+ 100", "+ 101"),
    ("size=3", "size=4"),
    ("2.0]", "2.5]"),
    ('"c"', '"d"'),
    ("GLAD = 1", "GLAD = 2"),
    ("unrelated", "other"),
    ("class Walker", "\n\n# moved down\nclass Walker"),
]


def test_a_class_from_a_notebook(tmp_path):
    cells = [NOTEBOOK.replace(*edit) for edit in EDITS] + [NOTEBOOK]
    write(tmp_path, {"rules.py": "TAX = 10", "cells.json": json.dumps(cells)})
    script = """
        import json, pathlib, runpy, cloudpickle
        from amf.workspace import ModelSpec, Observation
        from amf_adapters.python import PythonAdapter

        adapter, digests, here = PythonAdapter(), [], pathlib.Path()
        for cell in json.loads((here / "cells.json").read_text()):
            (here / "cell.py").write_text(cell)
            live = runpy.run_path("cell.py", run_name="__main__")["Walk"]
            digests.append(adapter.digests(ModelSpec(here, live=live)))
        (here / "cell.py").unlink()
        live(3).step()
        sent = cloudpickle.loads(cloudpickle.dumps(live))
        model = ModelSpec(here, live=sent, steps=1, observe={"x": Observation("x", "end")})
        answer = adapter.open(model).run({"n": 2}, 1).series["x"].values[0]
        print(json.dumps([digests, adapter.digests(ModelSpec(here, live=live)), answer]))
    """
    digests, after_use, found = python(tmp_path, script)
    assert found == 2 * (6 + 10 + 1 + 100)
    assert [each == digests[-1] for each in digests[:-1]] == [False] * 5 + [True] * 2
    assert after_use == digests[-1]
    assert "rules.py" in after_use
    assert python(tmp_path, script)[0] == digests


def test_a_closure_is_hashed_with_its_values(tmp_path):
    def scaled(factor):
        return lambda a: {"x": a * factor}

    model = ModelSpec(tmp_path, live=scaled(2))
    assert adapter.digests(model) == adapter.digests(replace(model, live=scaled(2)))
    assert adapter.digests(model) != adapter.digests(replace(model, live=scaled(3)))


def test_diagnose_gives_the_version_of_mesa():
    import mesa

    assert [tuple(each[:3]) for each in adapter.diagnose()] == [("Mesa", True, mesa.__version__)]


def test_a_lazy_object_in_a_models_module_is_left_alone(tmp_path):
    lazy = """
class Lazy:
    @property
    def __class__(self):
        globals()["woken"] = True
        return Lazy

settings = Lazy()

def run(seed):
    return {"woken": "woken" in globals()}
"""
    with adapter.open(ModelSpec(write(tmp_path, {"model.py": lazy}), "model.py:run")) as workspace:
        assert workspace.run({}, 1).series["woken"].values.tolist() == [0]
