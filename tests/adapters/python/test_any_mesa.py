"""Models as people write them. Each is written for the installed Mesa, whichever that is."""

import math
import random
import textwrap

import pytest

from adapters.python.helpers import MESA, check, drafted, values
from amf.errors import InputError
from amf.workspace import Observation

NAN = math.nan
SCHEDULED = """
from mesa.datacollection import DataCollector
from mesa.time import BaseScheduler

class World(mesa.Model):
    def __init__(self):
        self.schedule, self.born = BaseScheduler(self), 0

class Being(mesa.Agent):
    def __init__(self, model):
        model.born += 1
        super().__init__(model.born, model)
        model.schedule.add(self)

    def die(self):
        self.model.schedule.remove(self)
"""
REGISTERED = """
from mesa.datacollection import DataCollector

World = mesa.Model

class Being(mesa.Agent):
    def die(self):
        self.remove()
"""
needs_schedulers = pytest.mark.skipif(MESA >= (3, 0), reason="Mesa has no schedulers any more")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def source(text):
    return "import mesa\n" + (SCHEDULED if MESA < (3, 0) else REGISTERED) + textwrap.dedent(text)


WARD = source("""
    import enum

    class Health(enum.IntEnum):
        WELL = 0
        ILL = 1

    class Nurse(Being):
        pass

    class Patient(Being):
        def __init__(self, model, fever):
            super().__init__(model)
            self.fever, self.health = fever, Health.WELL

    class Visitor(Being):
        def __init__(self, model):
            super().__init__(model)
            self.arrived = model.day

    class M(World):
        def __init__(self, warming=1.0, opening=3):
            super().__init__()
            self.warming, self.opening, self.day = warming, opening, 0
            self.patients = [Patient(self, fever) for fever in (1, 2, 3)]
            Nurse(self)
            self.log = DataCollector(
                agent_reporters={
                    "State": "health",
                    "Fever (doubled)": lambda a: 2 * a.fever if hasattr(a, "fever") else None,
                }
            )

        def step(self):
            self.day += 1
            for patient in self.patients:
                patient.fever += self.warming
                patient.health = Health(patient.fever > 3)
            if self.day == 2:
                self.patients.pop().die()
            if self.day == self.opening:
                Visitor(self)
                self.opened = self.day

        def per_visitor(self):
            return 6 / (self.day >= self.opening)
""")


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("len(agents)", [4, 4, 3, 4, 4]),
        ("len(Patient)", [3, 3, 2, 2, 2]),
        ("len(Visitor)", [0, 0, 0, 1, 1]),
        ("steps", [0, 1, 2, 3, 4]),
        ('sum(agents.health == "ILL")', [0, 1, 1, 2, 2]),
        ('sum(agents.State == "WELL")', [3, 2, 1, 0, 0]),
        ("max(agents.Fever_doubled)", [6, 8, 8, 10, 12]),
        ("mean(Patient.Fever_doubled)", [4, 6, 7, 9, 11]),
        ("mean(agents.arrived)", [NAN, NAN, NAN, 3, 3]),
        ("opened", [NAN, NAN, NAN, 3, 3]),
        ("per_visitor", [NAN, NAN, NAN, 6, 6]),
    ],
)
def test_agents_reporters_and_late_arrivals(opened, formula, expected):
    assert values(opened(WARD, formula)) == pytest.approx(expected, nan_ok=True)


def test_a_run_in_which_nobody_arrives_has_no_value_but_a_misspelt_name_is_refused(opened):
    assert all(map(math.isnan, values(opened(WARD, "mean(agents.arrived)"), opening=99)))
    for formula, meant in (("mean(agents.fevr)", "fever"), ("sum(agents.Stat > 0)", "State")):
        with pytest.raises(InputError, match=f"^observe.x: .*Did you mean '{meant}'"):
            values(opened(WARD, formula))


def test_the_draft_counts_agents_by_state(tmp_path):
    study = drafted(tmp_path, WARD)
    assert study["observe"]["State_ILL"] == 'sum(agents.State == "ILL")'
    assert study["observe"]["mean_Fever_doubled"] == "mean(agents.Fever_doubled)"
    assert set(study["parameters"]) == {"warming", "opening"}


def test_a_model_without_a_seed_follows_the_runs_seed(opened):
    workspace = opened(
        source("""
        class M(World):
            def step(self):
                self.x = self.random.random()
        """)
    )
    assert values(workspace, 1)[1:] == values(workspace, 1)[1:] != values(workspace, 2)[1:]


@needs_schedulers
@pytest.mark.parametrize("argument", ["seed=None", "**kwargs"])
def test_an_old_mesa_gets_the_seed_itself(opened, argument):
    text = f"""
        class M(mesa.Model):
            def __init__(self, {argument}):
                super().__init__({"**kwargs" if "*" in argument else ""})
                self.x = self.random.random()
    """
    assert values(opened(text), seed=9)[0] == random.Random(9).random()


@needs_schedulers
def test_agents_in_several_schedulers_or_only_on_the_grid(opened):
    text = source("""
        from mesa.space import MultiGrid

        class Grass(mesa.Agent):
            pass

        class M(World):
            def __init__(self):
                super().__init__()
                self.grid, self.guards = MultiGrid(2, 2, True), BaseScheduler(self)
                Being(self)
                self.guards.add(mesa.Agent(50, self))
                for x in (0, 1):
                    self.grid.place_agent(Grass(100 + x, self), (x, 0))
    """)
    assert values(opened(text, "10 * len(agents) + len(Grass)")) == [22] * 5


@pytest.mark.parametrize(
    ("constructor", "step", "parameters", "expected"),
    [
        ("", "dt", {"dt": 0.5}, [0, 0.5, 1]),
        ("", "dt=2", {}, [0, 2, 4]),
        ("", "dt=2", {"dt": 3}, [0, 3, 6]),
        (", dt=0.25", "dt", {}, [0, 0.25, 0.5]),
        (", dt=0.25", "dt", {"dt": 1}, [0, 1, 2]),
        ("", "t", {}, [0, 0, 1]),
    ],
)
def test_a_step_that_takes_arguments(opened, constructor, step, parameters, expected):
    text = source(f"""
        class M(World):
            def __init__(self{constructor}):
                super().__init__()
                self.x = 0

            def step(self, {step}):
                self.x += {step.partition("=")[0]}
    """)
    workspace = opened(text, steps=2)
    check(workspace, *parameters)
    assert values(workspace, **parameters) == expected
    if step == "dt" and not constructor:
        with pytest.raises(InputError, match="no default for dt"):
            check(workspace)


def test_the_draft_takes_dt_from_the_authors_script(tmp_path):
    text = source("""
        class M(World):
            def __init__(self, speed=2.0):
                super().__init__()
                self.x, self.speed = 0, speed

            def step(self, dt):
                self.x += self.speed * dt

        if __name__ == "__main__":
            model, dt = M(), None
            minute = 1 / (4 * 2)
            for _ in range(30):
                model.step(minute)
    """)
    model = drafted(tmp_path, text)["model"]
    assert (model["fixed"], model["steps"]) == ({"dt": 0.125}, 30)


LOOP = """
    class M(World):
        def __init__(self, rate=1.0):
            super().__init__()
            self.rate, self.size = rate, 0
            {setup}

        def run_model(self, {argument}):
            {prepare}
            for _ in range(n):
                self.size += self.rate
                {collect}
            self.result = 10 * self.size
"""
CREATE = 'self.log = DataCollector({"Size": "size"})'
COLLECT = "self.log.collect(self)"


@pytest.mark.parametrize(
    ("setup", "prepare", "collect", "sizes"),
    [
        (f"{CREATE}; {COLLECT}", "", COLLECT, [0, 2, 4, 6]),
        ("", f"{CREATE}; {COLLECT}", COLLECT, [0, 2, 4, 6]),
        (CREATE, "", COLLECT, [2, 4, 6]),
        (CREATE, "", "", [6]),
    ],
)
def test_a_run_that_lives_in_run_model(opened, setup, prepare, collect, sizes):
    text = source(LOOP.format(setup=setup, prepare=prepare, collect=collect, argument="n=50"))
    observe = {"x": Observation("Size"), "half": Observation("size / 2", 2)}
    observe["result"] = Observation("result", "end")
    readings = opened(text, observe, steps=3).run({"rate": 2}, 1)
    assert readings.series["x"].values.tolist() == sizes
    assert readings.series["x"].steps.tolist() == list(range(len(sizes)))
    assert readings.series["half"].values.tolist() == [s / 2 for s in {*sizes[::2], 6}]
    assert readings.series["result"].values.tolist() == [60]


def test_steps_and_stop_end_a_loop_that_takes_no_length(opened):
    text = LOOP.format(
        setup=f"{CREATE}; {COLLECT}", prepare="n = 10**9", collect=COLLECT, argument=""
    )
    assert values(opened(source(text), "size")) == [0, 1, 2, 3, 4]
    assert values(opened(source(text), "size", stop="size >= 2")) == [0, 1, 2]
    with (
        pytest.raises(InputError, match="loop of its own"),
        opened(source(text), "size").live({}, 1),
    ):
        pass


def test_a_loop_that_the_constructor_calls_is_not_run_again(opened):
    text = source("""
        class M(World):
            def __init__(self):
                super().__init__()
                self.x = 0
                self.run()

            def run(self):
                self.x += 5
    """)
    assert values(opened(text))[-1] == 5


SHOCK = source("""
    class M(World):
        def __init__(self, rate=1.0):
            super().__init__()
            self.rate, self.x = rate, 0

        def step(self):
            self.x += self.rate

        def shock(self):
            self.x += 100

        def run_model(self, step_count=30):
            for day in range(step_count):
                self.step()
                if day == 1:
                    self.shock()
""")


def test_a_loop_that_does_more_than_step(opened, tmp_path):
    stepped = opened(SHOCK)
    assert values(stepped) == [0, 1, 2, 3, 4]
    assert "also calls shock()" in check(stepped, "rate")[0]
    looped = opened(SHOCK, options={"run": "run_model"})
    assert values(looped) == [0, 1, 102, 103, 104]
    assert check(looped, "rate") == []
    model = drafted(tmp_path, SHOCK)["model"]
    assert (model["options"], model["steps"]) == ({"run": "run_model"}, 30)


def test_setup_and_go_methods(opened, tmp_path):
    text = source("""
        class M(World):
            def setup(self, start=5.0):
                self.x = start

            def go(self):
                self.x *= 2
    """)
    assert values(opened(text, setup="setup", go="go"), start=1) == [1, 2, 4, 8, 16]
    with pytest.raises(InputError, match=r"^model.setup: .*Did you mean 'setup'"):
        opened(text, setup="set_up")
    study = drafted(tmp_path, text)
    assert (study["model"]["setup"], study["model"]["go"]) == ("setup", "go")


@pytest.mark.parametrize("when", ["import", "run"])
def test_a_model_for_another_mesa_is_told_which_to_install(opened, tmp_path, when):
    if MESA < (3, 0):
        arguments, wanted = "model", r"3\.\d\.\d"
        imports = "from mesa.discrete_space import Cell"
    else:
        arguments, wanted = "1, model", r"2\.4\.0"
        imports = "from mesa.visualization.ModularVisualization import ModularServer"
    text = textwrap.dedent(f"""
        import mesa
        {imports if when == "import" else ""}

        class A(mesa.Agent):
            def __init__(self, model):
                super().__init__({arguments})

        class M(mesa.Model):
            def __init__(self, n=2):
                super().__init__()
                self.x = len([A(self) for _ in range(n)])
    """)
    message = f'installed Mesa {MESA[0]}.*`pip install "mesa=={wanted}"`'
    with pytest.raises(InputError, match=message):
        values(opened(text))
    with pytest.raises(InputError, match=message):
        drafted(tmp_path, text)


@pytest.mark.skipif(MESA != (2, 4), reason="only this Mesa has the method and raises an error")
def test_a_class_without_agents_needs_the_mesa_that_allowed_it(tmp_path):
    text = source("""
        class M(World):
            def __init__(self, rate=0.5):
                mesa.Model.__init__(self)

            def step(self):
                self.count = len(self.get_agents_of_type(Being))
    """)
    with pytest.raises(InputError, match=r"that has no agents.*mesa==2\.3\.4"):
        drafted(tmp_path, text)
