"""Building users' Mesa models: keywords, scenarios, simulators and seeds."""

import random

import mesa
import numpy as np
import pytest

from adapters.python.helpers import MESA, check, needs_scenarios, values
from amf.errors import InputError
from amf.workspace import Observation


class Bare(mesa.Model):
    def __init__(self):
        super().__init__()


class Seeded(mesa.Model):
    def __init__(self, n=1, seed=42):
        super().__init__(seed=seed)
        self.n = n


class WithRng(mesa.Model):
    def __init__(self, rng=42):
        super().__init__(rng=rng)


class WithBoth(mesa.Model):
    def __init__(self, seed=None, rng=None):
        super().__init__(seed=seed, rng=rng)


class Forwarding(mesa.Model):
    def __init__(self, n=1, **kwargs):
        super().__init__(**kwargs)


class ForwardingTwice(Seeded):
    def __init__(self, m=1, **kwargs):
        super().__init__(**kwargs)


class Picking(mesa.Model):
    def __init__(self, **kwargs):
        super().__init__(seed=kwargs.get("seed", 42))
        self.n = kwargs.get("number", 5)


class Forgetful(mesa.Model):
    def __init__(self, seed=None):
        super().__init__()


SHARED = np.random.default_rng(5)


@pytest.mark.parametrize(
    "base", [Bare, Seeded, WithRng, WithBoth, Forwarding, ForwardingTwice, Picking, Forgetful]
)
def test_every_source_of_randomness_follows_the_seed(opened, base):
    class Dice(base):
        def step(self):
            self.own, self.array = self.random.random(), self.rng.random()
            self.python, self.numpy = random.random(), np.random.random()
            self.new_python = random.Random().random()
            self.new_numpy = np.random.default_rng().random()
            self.shared = SHARED.random()

    names = ["own", "array", "python", "numpy", "new_python", "new_numpy", "shared"]
    workspace = opened(Dice, {name: Observation(name, "end") for name in names})
    first, other, again = (
        [series.values[0] for series in workspace.run({}, seed).series.values()]
        for seed in (1, 2, 1)
    )
    assert first == again
    assert len({*first, *other}) == 2 * len(names)
    assert random.Random().random() != random.Random().random()
    assert np.random.default_rng().random() != np.random.default_rng().random()


@pytest.mark.parametrize("base", [Seeded, WithRng, Forwarding, ForwardingTwice, Picking])
def test_a_user_can_repeat_a_run_from_its_seed(opened, base):
    class Dice(base):
        def x(self):
            return self.random.random()

    assert values(opened(Dice), seed=9)[0] == random.Random(9).random()


def test_names_are_checked_through_keyword_arguments(opened):
    check(opened(ForwardingTwice), "m", "n")
    check(opened(Picking), "number")
    for model, name in ((ForwardingTwice, "nn"), (Forwarding, "nn"), (Picking, "numbr")):
        with pytest.raises(InputError, match=f"parameters.{name}: .*Did you mean"):
            check(opened(model), name)


def test_a_seed_cannot_be_fixed_and_a_quoted_number_is_refused(opened):
    with pytest.raises(InputError, match=r"model.fixed.seed: .*\[sample\]"):
        check(opened(Seeded, fixed={"seed": 3}), "n")
    with pytest.raises(InputError, match=r"model.fixed.n: .*quotation marks"):
        check(opened(ForwardingTwice, fixed={"n": "3"}), "m")


def test_a_missing_argument_is_named(opened):
    class Needy(mesa.Model):
        def __init__(self, n, width):
            super().__init__()

    with pytest.raises(InputError, match="no default for width"):
        check(opened(Needy), "n")


def test_a_fixed_list_is_new_in_each_run(opened):
    class Greedy(mesa.Model):
        def __init__(self, items):
            super().__init__()
            self.x = items.pop()

    workspace = opened(Greedy, fixed={"items": [1, 2]})
    assert values(workspace)[0] == values(workspace)[0] == 2


SCENARIOS = """
    from mesa.experimental.scenarios import Scenario

    class Settings(Scenario):
        gain: float = 1
        base: float = 0

    class M(mesa.Model):
        def __init__(self, shift=0, {argument}):
            scenario = {scenario}
            super().__init__(scenario=scenario)
            self.x = scenario.gain + scenario.base + shift
            self.draw = self.random.random()
"""


@needs_scenarios
@pytest.mark.parametrize(
    ("argument", "scenario", "base"),
    [
        ("scenario=None", "scenario or Settings()", 0),
        ("scenario=None", "scenario or Settings(base=10)", 10),
        ("scenario=None", "scenario or Scenario(gain=1, base=20)", 20),
        ("scenario=Settings(base=30)", "scenario", 30),
        ("*, scenario: Settings", "scenario", 0),
        ("*, scenario", "scenario", 0),
        ("scenario: Settings = Settings", "scenario", 0),
        ("scenario=Settings", "scenario", 0),
    ],
)
def test_scenarios(opened, argument, scenario, base):
    source = SCENARIOS.format(argument=argument, scenario=scenario)
    workspace = opened(source)
    check(workspace, "gain", "shift")
    with pytest.raises(InputError, match="Did you mean 'gain'"):
        check(workspace, "gian")
    assert values(workspace, gain=2, shift=100)[0] == base + 102
    assert values(workspace)[0] == base + 1
    draws = [values(opened(source, "draw"), seed)[0] for seed in (9, 8, 9)]
    assert draws[0] == draws[2] != draws[1]
    assert MESA >= (4, 0) or draws[0] == random.Random(9).random()


def test_a_parameter_may_just_be_called_scenario(opened):
    class Plain(mesa.Model):
        def __init__(self, scenario="low"):
            super().__init__()
            self.x = scenario == "high"

    assert values(opened(Plain), scenario="high")[0] == 1


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_simulator_runs_the_scheduled_events(opened):
    class Timed(mesa.Model):
        def __init__(self, simulator=None):
            super().__init__()
            simulator.setup(self)
            self.x = 0
            simulator.schedule_event_absolute(self.jump, 3)

        def jump(self):
            self.x += 100

        def step(self):
            self.x += 1

    assert values(opened(Timed)) == [0, 1, 2, 103, 104]
