"""The shared suite on Mesa models, in each style of constructor."""

from adapters.python.helpers import MESA, needs_scenarios
from adapters.suite import WorkspaceSuite
from amf.workspace import ModelSpec

STEP = """
    def step(self):
        self.day += 1
        if self.broken and self.day == 2:
            raise OverflowError("the tank burst")
        self.level += self.rate if self.direction == "up" else -self.rate
        self.noise = self.random.random()
        self.running = not self.full()
        self.datacollector.collect(self)

    def full(self):
        return self.level >= self.limit
"""
SEED = "seed" if MESA < (3, 0) else "rng"
KEYWORDS = f"""
import mesa
from mesa.datacollection import DataCollector

class Tank(mesa.Model):
    def __init__(self, rate=1, start=0, limit=1000, direction="up", broken=False, {SEED}=None):
        super().__init__({SEED}={SEED})
        self.rate, self.limit, self.direction, self.broken = rate, limit, direction, broken
        self.level, self.noise = start, self.random.random()
        self.day, self.datacollector = 0, DataCollector()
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
        self.day = 0
        self.datacollector = mesa.DataCollector({"level": "level", "noise": lambda m: m.noise})
"""


class TestKeywords(WorkspaceSuite):
    stop = "level >= 6"
    source = KEYWORDS

    def write_model(self, folder):
        (folder / "model.py").write_text(self.source + STEP)
        return ModelSpec(folder, path="model.py:Tank")


@needs_scenarios
class TestScenario(TestKeywords):
    source = SCENARIO


@needs_scenarios
class TestScenarioClassAsDefault(TestKeywords):
    source = SCENARIO.replace("scenario=None", "scenario: Settings = Settings")
