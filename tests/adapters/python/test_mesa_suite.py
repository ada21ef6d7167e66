"""The shared suite on Mesa models, in each style of constructor."""

import importlib.util

import pytest

from adapters.suite import WorkspaceSuite
from amf.workspace import ModelSpec

STEP = """
    def step(self):
        if self.broken and self.steps == 2:
            raise OverflowError("the tank burst")
        self.level += self.rate if self.direction == "up" else -self.rate
        self.noise = self.random.random()
        self.running = not self.full()
        self.datacollector.collect(self)

    def full(self):
        return self.level >= self.limit
"""
KEYWORDS = """
import mesa

class Tank(mesa.Model):
    def __init__(self, rate=1, start=0, limit=1000, direction="up", broken=False, seed=None):
        super().__init__(seed=seed)
        self.rate, self.limit, self.direction, self.broken = rate, limit, direction, broken
        self.level, self.noise = start, self.random.random()
        self.datacollector = mesa.DataCollector()
"""
SCENARIO = """
import mesa
from mesa.experimental.scenarios import Scenario

class Settings(Scenario):
    rate: float = 1
    start: float = 0
    limit: float = 1000
    direction: str = "up"
    broken: bool = False

class Tank(mesa.Model):
    def __init__(self, scenario=None):
        scenario = scenario or Settings()
        super().__init__(scenario=scenario)
        self.rate, self.limit = scenario.rate, scenario.limit
        self.direction, self.broken = scenario.direction, scenario.broken
        self.level, self.noise = scenario.start, self.random.random()
        self.datacollector = mesa.DataCollector({"level": "level", "noise": lambda m: m.noise})
"""


class TestKeywords(WorkspaceSuite):
    stop = "level >= 6"
    source = KEYWORDS

    def write_model(self, folder):
        (folder / "model.py").write_text(self.source + STEP)
        return ModelSpec(folder, path="model.py:Tank")


@pytest.mark.skipif(
    not importlib.util.find_spec("mesa.experimental.scenarios"), reason="Mesa has no Scenario yet"
)
class TestScenario(TestKeywords):
    source = SCENARIO
