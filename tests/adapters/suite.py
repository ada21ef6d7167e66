"""The tests that every workspace passes."""

from dataclasses import replace

import pytest

from amf.adapter import find_adapter
from amf.errors import InputError
from amf.space import Parameter, Space
from amf.workspace import Observation

OBSERVE = {name: Observation(name) for name in ("level", "noise", "full")}


def opened(model, **changes):
    model = replace(model, **changes)
    return find_adapter(model)[1].open(model)


def run_once(model, parameters, seed=1, **changes):
    with opened(model, **changes) as workspace:
        return workspace.run(parameters, seed)


def listed(readings):
    """A run as plain lists: {name: (steps, values)}."""
    return {name: (s.steps.tolist(), s.values.tolist()) for name, s in readings.series.items()}


class WorkspaceSuite:
    """Subclass it as `TestSomething`, and write the Tank model for the platform in `write_model`.

    Parameters, with the defaults that hold when a run does not give them:

        rate = 1, start = 0, limit = 1000, direction = "up" (or "down"), broken = false

    Outputs, after setup (step 0) and after each step:

        level   `start` at setup; each step adds `rate`, or takes it away if direction is "down"
        noise   a new draw from 0..1 at setup and in each step, decided by the seed
        full    whether level >= limit, as the platform's own true or false

    The run ends after `steps` steps, or sooner with the step that makes it full. With `broken`,
    the second step fails with an error that says "the tank burst".
    """

    knows_parameters = True
    """False where the workspace cannot tell which parameters the model takes."""
    stop = None
    """`level >= 6` in the model's language, where the workspace takes `stop`."""

    def write_model(self, folder):
        """Write Tank into `folder`, and return its ModelSpec; the suite sets steps and observe."""
        raise NotImplementedError

    def edit_model(self, model):
        """Change the model's source. It need not run afterwards."""
        path = find_adapter(model)[1].files(model)[-1]
        assert path.resolve().is_relative_to(model.folder.resolve())
        path.write_bytes(path.read_bytes().replace(b"burst", b"leaked"))

    @pytest.fixture
    def model(self, tmp_path):
        return self._written(tmp_path / "tank")

    def _written(self, folder):
        folder.mkdir()
        return replace(self.write_model(folder), steps=5, observe=OBSERVE)

    def test_known_answers(self, model):
        with opened(model) as workspace:
            workspace.check(Space((Parameter("rate", low=0, high=3),)))
            readings = workspace.run({"rate": 2.5}, 1)
            falling = workspace.run({"rate": 2, "start": 3, "direction": "down"}, 1)
        assert readings.steps == 5
        assert list(readings.series) == list(OBSERVE)
        assert listed(readings)["level"] == ([0, 1, 2, 3, 4, 5], [0, 2.5, 5, 7.5, 10, 12.5])
        assert listed(falling)["level"][1] == [3, 1, -1, -3, -5, -7]
        for series in readings.series.values():
            assert series.steps.dtype == series.values.dtype == float

    def test_numbers_keep_their_digits(self, model):
        start = 1.23456789012e-7
        level = run_once(model, {"start": start}).series["level"]
        assert level.values[0] == pytest.approx(start, rel=1e-11, abs=0)

    def test_the_seed_decides_the_series(self, model):
        with opened(model) as workspace:
            first, other, again, largest, zero, zero_again = (
                listed(workspace.run({"rate": 1}, seed))["noise"][1]
                for seed in (7, 8, 7, 2**31 - 1, 0, 0)
            )
        assert first == again
        assert zero == zero_again
        assert len({tuple(each) for each in (first, other, largest, zero)}) == 4
        assert len(set(first)) == 6
        assert all(0 <= draw <= 1 for draw in first)

    def test_a_run_does_not_depend_on_earlier_ones(self, model):
        alone = listed(run_once(model, {"rate": 2}, seed=3))
        with opened(model) as workspace:
            earlier = workspace.run({"rate": 9, "start": 4, "limit": 20}, 5)
            assert listed(workspace.run({"rate": 2}, 3)) == alone
        assert listed(earlier)["level"][1] == [4, 13, 22]

    def test_fixed_values_reach_the_model(self, model):
        readings = run_once(model, {"rate": 2}, fixed={"start": 10, "direction": "down"})
        assert listed(readings)["level"][1] == [10, 8, 6, 4, 2, 0]

    @pytest.mark.parametrize("steps", [1, 12])
    def test_steps_bound_the_run(self, model, steps):
        readings = run_once(model, {"rate": 1}, steps=steps)
        assert readings.steps == steps
        assert listed(readings)["level"] == (list(range(steps + 1)),) * 2

    def test_every_and_end(self, model):
        observe = {
            "sparse": Observation("level", every=3),
            "final": Observation("level", every="end"),
            "noise": Observation("noise"),
        }
        with opened(model, steps=7, observe=observe) as workspace:
            whole = listed(workspace.run({"rate": 2}, 1))
            stopped = listed(workspace.run({"rate": 2, "limit": 8}, 1))
            on_the_beat = listed(workspace.run({"rate": 2, "limit": 12}, 1))
        assert whole["sparse"] == ([0, 3, 6, 7], [0, 6, 12, 14])
        assert whole["final"] == ([7], [14])
        assert whole["noise"][0] == list(range(8))
        assert stopped["sparse"] == ([0, 3, 4], [0, 6, 8])
        assert stopped["final"] == ([4], [8])
        assert on_the_beat["sparse"] == ([0, 3, 6], [0, 6, 12])

    def test_a_model_may_stop_early(self, model):
        readings = run_once(model, {"rate": 2, "limit": 5}, steps=50)
        assert readings.steps == 3
        assert listed(readings)["level"] == ([0, 1, 2, 3], [0, 2, 4, 6])
        assert listed(readings)["full"][1] == [0, 0, 0, 1]

    def test_a_stop_condition_ends_the_run(self, model):
        if self.stop is None:
            pytest.skip("this workspace takes no stop condition")
        with opened(model, stop=self.stop) as workspace:
            readings = workspace.run({"rate": 2}, 1)
            at_once = workspace.run({"rate": 2, "start": 6}, 1)
        assert readings.steps == 3
        assert listed(readings)["level"][1] == [0, 2, 4, 6]
        assert at_once.steps == 0
        assert listed(at_once)["level"] == ([0], [6])

    def test_an_unknown_observation_is_bad_input(self, model):
        with pytest.raises(InputError, match=r"(?i)levle") as caught:
            run_once(model, {"rate": 1}, observe={"height": Observation("levle")})
        assert caught.value.key == "observe.height"

    def test_an_unknown_parameter_is_bad_input(self, model):
        if not self.knows_parameters:
            pytest.skip("this workspace cannot know the model's parameters")
        with pytest.raises(InputError, match=r"raet.*rate") as caught, opened(model) as workspace:
            workspace.check(Space((Parameter("raet"),)))
        assert caught.value.key == "parameters.raet"

    def test_an_unknown_fixed_name_is_bad_input(self, model):
        if not self.knows_parameters:
            pytest.skip("this workspace cannot know the model's parameters")
        with (
            pytest.raises(InputError, match=r"strat.*start") as caught,
            opened(model, fixed={"strat": 1}) as workspace,
        ):
            workspace.check(Space((Parameter("rate"),)))
        assert caught.value.key == "model.fixed.strat"

    def test_a_good_run_follows_a_failed_one(self, model):
        with opened(model) as workspace:
            before = listed(workspace.run({"rate": 2, "broken": False}, 4))
            with pytest.raises(Exception, match="the tank burst") as caught:
                workspace.run({"rate": 2, "broken": True}, 4)
            assert not isinstance(caught.value, InputError)
            assert listed(workspace.run({"rate": 2, "broken": False}, 4)) == before

    def test_closing_twice_is_harmless(self, model):
        workspace = opened(model)
        first = listed(workspace.run({"rate": 1}, 1))
        workspace.close()
        workspace.close()
        assert listed(run_once(model, {"rate": 1})) == first

    def test_digests_follow_the_model_and_not_its_place(self, model, tmp_path):
        adapter = find_adapter(model)[1]
        before = adapter.digests(model)
        assert before
        assert adapter.digests(self._written(tmp_path / "elsewhere")) == before
        self.edit_model(model)
        assert adapter.digests(model) != before
