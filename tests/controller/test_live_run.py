"""Stepping Mesa and NetLogo models from outside, and steering them."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import amf
from adapters.netlogo.conftest import netlogo  # noqa: F401 - a fixture
from amf import Controller, control
from amf.adapter import find_adapter
from amf.workspace import ModelSpec, Observation
from support import amf_json, run_amf, write

ROOT = Path(__file__).parents[2]
ROOM = """
    import mesa

    class Room(mesa.Model):
        def __init__(self, heat=0, draught=0, size=1, percent=50, start=0, rng=None):
            super().__init__(rng=rng)
            self.heat, self.draught, self.percent, self.start = heat, draught, percent / 100, start
            self.warmth = self.start

        def step(self):
            print("the model chatters")
            if self.draught > 100:
                raise OverflowError("blown away")
            self.running = self.draught >= 0
            self.warmth += (2 * self.heat - self.draught - self.warmth) / 2

    def still(heat, seed):
        return {"warmth": heat}
"""
STUDY = """
    model = { path = "model.py:Room", steps = 20 }
    parameters = { heat = { min = 0, max = 10 } }
    observe = { warmth = { value = "warmth", every = 3 } }
    properties = { warm = "mean(warmth, after=14)" }
    sample = { points = 12, replications = 1 }
    train = { regressor = "gp" }
"""


def opened(folder, path, **observe):
    model = ModelSpec(
        folder, path, steps=12, observe={k: Observation(v) for k, v in observe.items()}
    )
    return find_adapter(model)[1].open(model)


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    folder = tmp_path_factory.mktemp("room")
    write(folder / "model.py", ROOM)
    study = amf.Study.load(file := write(folder / "study.toml", STUDY), progress=False)
    study.sample(workers=1)
    study.train()
    return file


def steer(room, **how):
    return control(room, Controller(amf.load(room), {"warm": 8}), **how)


def test_the_command_holds_the_target_against_a_hidden_draught(room):
    answer = amf_json("control", room, "warm=8", "--change", "60:draught=5", "--compare")
    assert answer["uncontrolled"]["remaining_error"]["warm"] == pytest.approx(5, abs=0.05)
    assert answer["controlled"]["remaining_error"]["warm"] < 0.05
    assert answer["final"]["heat"] == pytest.approx(6.5, abs=0.05)
    error = run_amf("control", room, "warm=8", "--change", "draught=5", status=2).stderr
    assert "STEP:NAME=VALUE" in error


def test_the_latest_steps_are_measured_as_a_whole_run(room):
    trip = steer(room, steps=40, every=10, changes={30: {"draught": 4}}, compare=True)
    first, second, third = (e["measured"]["warm"] for e in trip["uncontrolled"]["measurements"])
    assert (first, second) == pytest.approx((8, 8), abs=0.05)
    # After step 34 there are readings at 36 and 39, and one at the end.
    assert second - third == pytest.approx(4 * (1 - np.mean(0.5 ** np.array([6, 9, 10]))), abs=1e-4)


def test_a_model_that_stops_or_fails_is_reported(room):
    with pytest.warns(amf.AmfWarning, match="stopped by itself after step 50"):
        steer(room, changes={52: {"draught": -1}})
    with pytest.raises(amf.AmfError, match="stopped before the first measurement"):
        steer(room, changes={5: {"draught": -1}})
    with pytest.raises(amf.RunError, match="at step 31 with OverflowError: blown away"):
        steer(room, changes={30: {"draught": 101}})


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"changes": {5: {"drought": 1}}}, "Did you mean 'draught'"),
        ({"changes": {5: {"draught": "1,5"}}}, "cannot be '1,5'"),
        ({"changes": {5: {"heat": 1}}}, "steered by the controller"),
        ({"changes": {900: {"draught": 1}}}, "outside the run"),
        ({"steps": 10}, "at least 25 steps"),
    ],
)
def test_a_wrong_course_is_refused(room, how, message):
    with pytest.raises(amf.InputError, match=message):
        steer(room, **how)


def test_a_change_that_the_model_would_miss_or_misread_is_caught(room):
    with (
        opened(room.parent, "model.py:Room", warmth="warmth") as workspace,
        workspace.live({"size": 2, "percent": 10, "start": 1}, 1) as run,
    ):
        with pytest.raises(amf.InputError, match="has no attribute size"):
            run.check("size", 3)
        with pytest.raises(amf.InputError, match=r"given percent=10 and holds 0\.1"):
            run.check("percent", 20)
        with pytest.warns(amf.AmfWarning, match="start only at its start"):
            run.check("start", 2)


def test_a_function_cannot_be_run_live(room):
    with (
        opened(room.parent, "model.py:still") as workspace,
        pytest.raises(amf.InputError, match="cannot be changed while it runs"),
    ):
        workspace.live({"heat": 1}, 1)


def check_live_flock(workspace):
    """It is the sampled run, until the wind rises."""

    def series(wind):
        with workspace.live({"population": 30}, 7) as run:
            run.check("wind", wind)
            values = [run.read("disorder")]
            for step in range(12):
                if step == 6:
                    run.change("wind", wind)
                assert run.step()
                values.append(run.read("disorder"))
        return values

    windy, calm = series(20), series(0)
    assert calm == workspace.run({"population": 30}, 7).series["disorder"].values.tolist()
    assert windy[:7] == calm[:7]
    assert windy[7] != calm[7]


def test_mesa_flocking_runs_live():
    with opened(ROOT / "models" / "flocking", "model.py:Flocking", disorder="disorder") as flock:
        check_live_flock(flock)


@pytest.mark.usefixtures("netlogo")
def test_netlogo_flocking_runs_live():
    with opened(
        ROOT / "netlogo_models" / "flocking", "flocking.nlogo", disorder="disorder"
    ) as flock:
        check_live_flock(flock)
        with flock.live({"population": 30}, 7) as run:
            with pytest.raises(amf.InputError, match="Did you mean 'wind'"):
                run.check("wnid", 1)
            with pytest.raises(amf.InputError, match="takes a number"):
                run.check("wind", "1 clear-all")
            with pytest.warns(amf.AmfWarning, match="go does not seem to use population"):
                run.check("population", 10)


def test_wind_scatters_a_flock():
    flocking = runpy.run_path(str(ROOT / "models" / "flocking" / "model.py"))["Flocking"]
    calm, windy = (flocking(population=100, wind=wind, rng=1) for wind in (0, 25))
    for _ in range(100):
        calm.step()
        windy.step()
    assert windy.spread() > 1.25 * calm.spread()


@pytest.mark.filterwarnings("ignore:The model seems to use size")
def test_derived_parameters_follow_the_steering_and_the_disturbances(tmp_path):
    write(tmp_path / "model.py", ROOM.replace("warmth = self.start", "warmth, self.size = 0, size"))
    parameters = 'size = { min = 0, max = 10 }, draught = { value = "size + heat / 2" }'
    text = STUDY.replace("max = 10 } }", f"max = 10 }}, {parameters} }}").replace("= 12", "= 30")
    study = amf.Study.load(write(tmp_path / "study.toml", text), progress=False)
    study.sample(workers=1)
    meta = study.train()
    with pytest.raises(amf.InputError, match="draught is derived"):
        control(study, Controller(meta, {"warm": 5}, {"size": 1}), changes={40: {"draught": 4}})
    controller = Controller(meta, {"warm": 5}, {"size": 1})
    assert controller.configuration == pytest.approx({"heat": 4, "size": 1, "draught": 3}, abs=0.1)
    result = control(study, controller, changes={40: {"size": 4}})
    assert result["final"]["heat"] == pytest.approx(6, abs=0.1)
