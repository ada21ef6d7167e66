"""The shared suite on a Python function."""

from adapters.suite import WorkspaceSuite
from amf.workspace import ModelSpec

TANK = """
import random

def tank(steps, seed, rate=1, start=0, limit=1000, direction="up", broken=False):
    draws = random.Random(seed)
    level = [start]
    for step in range(1, steps + 1):
        if broken and step == 2:
            raise OverflowError("the tank burst")
        level.append(level[-1] + (rate if direction == "up" else -rate))
        if level[-1] >= limit:
            break
    noise = [draws.random() for _ in level]
    return {"level": level, "noise": noise, "full": [each >= limit for each in level]}
"""


class TestFunction(WorkspaceSuite):
    def write_model(self, folder):
        (folder / "model.py").write_text(TANK)
        return ModelSpec(folder, path="model.py:tank")
