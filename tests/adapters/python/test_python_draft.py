"""`amf init` on Mesa models and functions."""

import inspect
import textwrap
import tomllib

import mesa.examples
import numpy as np
import pytest

from amf.errors import InputError
from amf.space import Parameter, Space
from amf.study.writing import study_text
from amf.workspace import ModelSpec, Observation
from amf_adapters.python import PythonAdapter
from amf_adapters.python.drafting import study as draft
from amf_adapters.python.drafting import survey, trials

adapter = PythonAdapter()


def drafted(folder, source=None, path="model.py"):
    if source:
        (folder / "model.py").write_text(textwrap.dedent(source))
    return tomllib.loads(study_text(adapter.draft(ModelSpec(folder, path))))


def run_at(study, folder, corners):
    """Runs at points that have all parameters at the same place in their ranges."""
    space = Space(
        tuple(
            Parameter(name, "choice", choices=tuple(each["choices"]))
            if "choices" in each
            else Parameter(name, each.get("type", "real"), each.get("min", 0), each.get("max", 1))
            for name, each in study["parameters"].items()
        )
    )
    settings = {
        key: value for key, value in study["model"].items() if key in ("path", "steps", "fixed")
    }
    observe = {name: Observation(text) for name, text in study["observe"].items()}
    with adapter.open(ModelSpec(folder, observe=observe, **settings)) as workspace:
        workspace.check(space)
        points = space.configurations(np.outer(corners, np.ones(len(space))))
        return [workspace.run(point, 1) for point in points]


@pytest.mark.parametrize("name", mesa.examples.__all__)
def test_mesas_own_examples(tmp_path, monkeypatch, name):
    # The fewest trials, to keep the suite short.
    monkeypatch.setattr(survey, "_SECONDS_A_RUN", 0)
    monkeypatch.setattr(survey, "_MAX_SECONDS_A_RUN", 0)
    monkeypatch.setattr(draft, "_SECONDS_ON_RANGES", 0)
    monkeypatch.setattr(draft, "_SECONDS_ON_TRIALS", 0)
    kind = getattr(mesa.examples, name)
    by_file = mesa.examples.__all__.index(name) % 2
    source = inspect.getfile(kind) if by_file else kind.__module__
    study = drafted(tmp_path, path=source if by_file else f"{source}:{name}")
    assert study["model"]["path"] == f"{source}:{name}"
    assert 1 <= len(study["parameters"]) <= 5
    assert not {"width", "height", "seed", "rng", "scenario", "simulator"} & set(
        study["parameters"]
    )
    (run,) = run_at(study, tmp_path, [0.1])
    assert any(np.isfinite(series.values[-1]) for series in run.series.values())


def test_a_model_with_no_defaults_and_only_agents_data(tmp_path, capfd):
    source = """
        import os, mesa
        print("loading")

        class Trader(mesa.Agent):
            def __init__(self, model):
                super().__init__(model)
                self.wealth = 1

            @property
            def faulty(self):
                return 1 / 0

        class Market(mesa.Model):
            def __init__(self, n, width, give_chance=0.8, name="a", extra=None):
                super().__init__()
                os.write(1, b"building")
                self.give_chance = give_chance
                self.traders = [Trader(self) for _ in range(n)]

            def step(self):
                giver, taker = self.random.sample(self.traders, 2)
                if self.random.random() < self.give_chance:
                    giver.wealth -= 1
                    taker.wealth += 1
    """
    study = drafted(tmp_path, source)
    assert capfd.readouterr().out == ""
    assert study["model"]["path"] == "model.py:Market"
    assert study["model"]["fixed"] == {"width": 20, "name": "a"}
    assert study["parameters"]["give_chance"] == {"min": 0.4, "max": 0.9}
    assert study["parameters"]["n"]["type"] == "int"
    assert study["observe"] == {"std_wealth": "std(agents.wealth)"}
    assert study["sample"]["replications"] > 1
    assert len(run_at(study, tmp_path, [0, 1])) == 2


def test_ranges_are_narrowed_until_they_run(tmp_path):
    source = """
        def mix(sand=0.5, clay=0.4, layers=4, seed=0):
            if sand + clay > 1 or layers < 3:
                raise ValueError("no such soil")
            return {"weight": [layers * (sand + 2 * clay) * t for t in range(30)], "kind": "soil"}
    """
    study = drafted(tmp_path, source)
    assert study["parameters"]["layers"] == {"min": 3, "max": 6, "type": "int"}
    assert study["parameters"]["sand"]["max"] > 0.5
    assert study["properties"] == {"weight_final": "last(weight)"}
    assert study["sample"]["replications"] == 1
    assert len(run_at(study, tmp_path, [0, 1])) == 2


def test_an_end_at_which_the_model_never_returns_is_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(trials, "_MIN_TIMEOUT_SECONDS", 0.5)
    source = """
        def crowd(people=8):
            while people > 11:
                pass
            return {"room": 11 - people}
    """
    assert drafted(tmp_path, source)["parameters"]["people"]["max"] == 10


def test_a_model_that_stops_or_lacks_values(tmp_path):
    source = """
        import mesa

        class Race(mesa.Model):
            def __init__(self, speed=1.0):
                super().__init__()
                self.speed, self.gone = speed, 0
                lead = lambda m: m.gone if speed >= 1 else None
                self.datacollector = mesa.DataCollector({"Lead (m)": lead, "name": lambda m: "a"})

            def step(self):
                self.gone += self.speed
                self.running = self.gone < 20
    """
    study = drafted(tmp_path, source)
    assert "allow_nan" not in study["model"]
    assert study["observe"] == {"Lead_m": "Lead (m)"}
    assert study["properties"]["duration"] == "steps"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def f(a=1):\n  return 1 / 0", "ZeroDivisionError.*line 2"),
        ("def f(graph: dict):\n  return {}", "no default for graph"),
        ("def f():\n  return {'x': 1}", "no parameter"),
    ],
)
def test_a_model_that_cannot_be_drafted(tmp_path, source, message):
    with pytest.raises(InputError, match=message):
        drafted(tmp_path, source)
