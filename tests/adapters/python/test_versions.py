"""Telling from a model's source which Mesa it is written for."""

import ast
import sys
from pathlib import Path

import mesa
import pytest

from amf_adapters.python import versions

MODELS = Path(__file__).parents[3] / "models"
SCHEDULER = "from mesa.time import RandomActivation\n"
MODEL = "import mesa\nclass M(mesa.Model):\n  def __init__(self):\n    super().__init__()\n    "


@pytest.fixture
def advice(monkeypatch):
    def with_installed(version, source, error=None):
        monkeypatch.setattr(versions, "installed_mesa", lambda: version)
        return versions.version_advice(error or AttributeError("no"), [ast.parse(source)])

    return with_installed


@pytest.mark.parametrize(
    ("installed", "source", "wanted"),
    [
        ("3.5.1", SCHEDULER, "3.0.3"),
        ("3.3.1", SCHEDULER + "class A(Agent):\n  def f(s): super().__init__(1, m)", "2.4.0"),
        ("3.3.1", "import mesa\nclass M(mesa.Model):\n  def __init__(self): pass", "2.4.0"),
        ("2.4.0", MODEL + "self.agents = []", "2.1.5"),
        ("2.4.0", SCHEDULER + "for cell, x, y in grid.coord_iter(): pass", "1.2.1"),
        ("2.1.5", "from mesa.batchrunner import BatchRunner", "1.2.1"),
        ("1.2.1", "from mesa.space import Grid", "1.1.1"),
        ("1.2.1", SCHEDULER + "self.model.grid._remove_agent(pos, self)", "0.9.0"),
        ("0.8.9", SCHEDULER + "import mesa\nmesa.DataCollector()", "3.0.3"),
        ("3.3.1", "from mesa.experimental.scenarios import Scenario", "3.5.1"),
        ("4.0.0a0", "from mesa.experimental.cell_space import Cell", "3.3.1"),
    ],
)
def test_the_version_that_suits(advice, installed, source, wanted):
    message = advice(installed, source)
    assert f'`pip install "mesa=={wanted}"`' in message
    assert ("Python 3.12" in message) == (wanted == "3.5.1" and sys.version_info < (3, 12))


@pytest.mark.parametrize(
    ("source", "error"),
    [
        (MODEL + "self.x = 1", None),
        (f"try:\n  {SCHEDULER}except ImportError: pass", None),
        (MODEL + "self.find_empty()\n  def find_empty(self): pass", None),
        (SCHEDULER, ZeroDivisionError()),
        (SCHEDULER, ValueError("operands could not be broadcast together")),
        (SCHEDULER, KeyError("price")),
        (SCHEDULER, ModuleNotFoundError(name="seaborn")),
    ],
)
def test_other_errors_are_not_blamed_on_mesa(advice, source, error):
    assert advice("3.3.1", source, error) is None


def test_an_error_that_mesa_raises_or_causes_gets_advice(advice):
    with pytest.raises(KeyError) as raised:
        mesa.Model().deregister_agent(object())
    assert "mesa==3.0.3" in advice("3.3.1", SCHEDULER, raised.value)
    unpacking = ValueError("not enough values to unpack (expected 3, got 2)")
    assert "mesa==1.2.1" in advice(
        "2.4.0", SCHEDULER + "for c, x, y in g.coord_iter(): 0", unpacking
    )


@pytest.mark.parametrize("name", ["fire", "hiv", "wolf_sheep"])
def test_a_bundled_model_names_a_mesa_that_runs_it(advice, name):
    assert '"mesa==3.' in advice("2.4.0", (MODELS / name / "model.py").read_text("utf-8"))


def test_a_clock_that_mesa_also_advances_gets_a_warning(monkeypatch):
    trees = [ast.parse(MODEL + "self.time = 0")]
    for installed, count in (("3.3.1", 0), ("3.5.1", 1)):
        monkeypatch.setattr(versions, "installed_mesa", lambda version=installed: version)
        assert sum('"mesa==3.3.1"' in each for each in versions.version_warnings(trees)) == count
