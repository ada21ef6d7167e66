"""Notebooks, scripts that run their model, AgentPy, and the wrapper for everything else."""

import importlib.util
import json
import math
import textwrap

import pytest

from adapters.python.helpers import check, drafted, values, write
from amf.errors import InputError
from amf.workspace import ModelSpec, Observation
from amf_adapters.python import PythonAdapter

adapter = PythonAdapter()
needs_agentpy = pytest.mark.skipif(not importlib.util.find_spec("agentpy"), reason="no AgentPy")

CELLS = [
    "from google.colab import drive\ndrive.mount('/content')",
    "try:\n  import mesa\nexcept ImportError:\n  !pip install mesa\n%matplotlib inline",
    "%%bash\nexit 1",
    "from rules import TAX\nRATES = {'base': 1}; UNUSED = 1 / 0\nRATES['extra'] = 10",
    "class Town(mesa.Model):\n  first_attempt = undefined",
    "this is not Python",
    """
    class Town(mesa.Model):
        def __init__(self, wage=2.0):
            super().__init__()
            self.wage, self.x = wage, 0

        def step(self):
            self.x += income(self)
    """,
    "%%time\ndef income(model):\n  return model.wage * sum(RATES.values()) - TAX",
    "model = Town()\nfor _ in range(25):\n  model.step()\nraise SystemExit('ran')",
    "RATES['extra'] = 1000  # a second experiment\nTown().step()",
]


def notebook(folder, cells, outputs=()):
    code = [
        {"cell_type": "code", "source": textwrap.dedent(c).splitlines(True), "outputs": outputs}
        for c in cells
    ]
    text = json.dumps({"cells": [{"cell_type": "markdown", "source": "import this"}, *code]})
    write(folder, {"my town.ipynb": text, "rules.py": "TAX = 1"})
    return ModelSpec(folder, "my town.ipynb:Town", steps=2, observe={"x": Observation("x")})


def test_a_notebook_gives_its_definitions_and_is_not_run(tmp_path):
    with adapter.open(notebook(tmp_path, CELLS)) as workspace:
        assert values(workspace, wage=3) == [0, 32, 64]
    study = drafted(tmp_path, path="my town.ipynb")
    assert (study["model"]["path"], study["model"]["steps"]) == ("my town.ipynb:Town", 25)
    assert study["parameters"] == {"wage": {"min": 1, "max": 3}}


def test_only_what_defines_the_model_counts_as_a_change_of_a_notebook(tmp_path):
    before = adapter.digests(notebook(tmp_path, CELLS))
    assert set(before) == {"my town.ipynb", "rules.py"}
    used = notebook(tmp_path, [*CELLS, "plt.plot(results)"], outputs=["a figure"])
    assert adapter.digests(used) == before
    for old, new in (("= 10", "= 11"), ("- TAX", "+ TAX"), ("wage=2.0", "wage=2.5")):
        edited = notebook(tmp_path, [cell.replace(old, new) for cell in CELLS])
        assert adapter.digests(edited) != before


@pytest.mark.parametrize(
    ("cells", "path", "message"),
    [
        ([], "my town.ipynb", r"amf\.Study\(model=\.\.\.\)"),
        (CELLS, "my town.ipynb:Twon", "Did you mean 'Town'"),
        (["def a(): ...", "def b(): ..."], "my town.ipynb", "defines a, b"),
        (["def f(a=1):\n  return {'x': a / 0}"], "my town.ipynb", r"at `return \{'x': a / 0\}`"),
        (None, "my town.ipynb", "not a Jupyter notebook"),
    ],
)
def test_a_notebook_that_cannot_be_used(tmp_path, cells, path, message):
    notebook(tmp_path, cells or [])
    if cells is None:
        write(tmp_path, {"my town.ipynb": "[1, 2"})
    with pytest.raises(InputError, match=message):
        drafted(tmp_path, path=path)


@pytest.mark.parametrize("ending", ["M().step()\ninput()", "Server(M).launch()", ""])
def test_only_the_definitions_are_taken_from_a_script_that_runs_its_model_or_fails(
    tmp_path, ending
):
    source = textwrap.dedent("""
        import mesa
        from no_such_package import Server
        GAIN = 3

        class M(mesa.Model):
            def __init__(self, rate=1.0):
                super().__init__()
                self.rate, self.x = rate, 0

            def step(self):
                self.x += GAIN * self.rate
    """)
    options = drafted(tmp_path, source + ending)["model"]["options"]
    model = ModelSpec(
        tmp_path, "model.py:M", steps=1, observe={"x": Observation("x")}, options=options
    )
    with adapter.open(model) as workspace:
        assert values(workspace, rate=2) == [0, 6]


PLAIN_CLASS = """
    class Herd:
        def __init__(self, births=0.5, name="a"):
            self.births, self.size = births, 1

        def update(self):
            self.size += self.births
"""


@pytest.mark.parametrize(
    ("source", "parameter"),
    [
        (PLAIN_CLASS, "births"),
        (PLAIN_CLASS + "\n    def main():\n        print(Herd())", "births"),
        ("size = 1\nraise SystemExit('A script is not run.')", "rate"),
    ],
)
def test_anything_else_gets_a_wrapper_that_works_once_filled_in(tmp_path, source, parameter):
    with pytest.raises(InputError, match=r"wrapper\.py") as caught:
        drafted(tmp_path, source)
    write(
        tmp_path, {"wrapper.py": caught.value.message.partition("\n")[2].replace("OUTPUT", "size")}
    )
    assert list(drafted(tmp_path, path="wrapper.py")["parameters"]) == [parameter]


WALK = """
    import agentpy as ap

    class Walker(ap.Agent):
        def setup(self):
            self.place = 0

    class M(ap.Model):
        def setup(self):
            self.walkers = ap.AgentList(self, self.p.count, Walker)

        def step(self):
            self.walkers.place += self.p["drift"] + self.p.get("noise", 0) * self.random.random()
            if self.walkers[0].place >= 6:
                self.stop()

        def update(self):
            self.record("Total way", sum(self.walkers.place))

        def end(self):
            self.report("pace", self.walkers[0].place / self.t)
"""


@needs_agentpy
@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("Total way", [0, 4, 8, 12]),
        ("Total_way / len(walkers)", [0, 2, 4, 6]),
        ("mean(walkers.place)", [0, 2, 4, 6]),
        ("pace", [math.nan, math.nan, math.nan, 2]),
    ],
)
def test_an_agentpy_model(opened, formula, expected):
    found = values(opened(WALK, formula, steps=9), count=2, drift=2)
    assert found == pytest.approx(expected, nan_ok=True)


@needs_agentpy
def test_an_agentpy_run_equals_agentpys_own(opened, tmp_path):
    given = {"count": 2, "drift": 0.1, "noise": 0.5}
    workspace = opened(WALK, "pace")
    assert check(workspace, *given) == []
    found = values(workspace, 7, **given)[-1]
    import model

    assert found == model.M(given).run(steps=4, seed=7, display=False).reporters["pace"][0]
    with pytest.raises(InputError, match="Did you mean 'drift'"):
        check(workspace, "drfit")
    with pytest.raises(InputError, match=r"^observe.x"):
        values(opened(WALK, "paec"), **given)


@needs_agentpy
def test_an_agentpy_draft_follows_the_authors_parameters(tmp_path):
    ending = """
    parameters = {"count": 3, "drift": ap.Range(0.01, 0.1), "steps": 40}
    ap.Experiment(M, ap.Sample(parameters, 10**9)).run()
    """
    study = drafted(tmp_path, WALK + ending)
    assert study["model"]["steps"] == 40
    assert study["parameters"]["drift"] == {"min": 0.01, "max": 0.1}
    assert set(study["observe"].values()) == {"Total way", "pace"}
