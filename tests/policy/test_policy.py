"""Making a policy, and using one."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import amf
from amf import Policy, make_policy
from support import amf_json, run_amf, write

STUDY = """
    data = { path = "runs.csv" }
    properties = { miss = "miss", spent = "spent" }
    train = { regressor = "gp" }
    [parameters]
    load = { min = 0, max = 1, role = "scenario" }
    effort = { min = 0, max = 1 }
"""


def trained(folder, text=STUDY):
    """The best effort equals the load, so k even clusters lose 1 / (2k)² at worst."""
    load, effort = np.mgrid[0:1:8j, 0:1:8j].reshape(2, -1)
    miss = 0.1 + (load - effort) ** 2  # predictions that are cut off at 0 would tie
    columns = {"load": load, "effort": effort, "miss": miss, "spent": load + effort}
    pd.DataFrame(columns).to_csv(folder / "runs.csv", index=False)
    amf.Study.load(study := write(folder / "study.toml", text), progress=False).train()
    return study


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return trained(tmp_path_factory.mktemp("policy"))


@pytest.fixture(scope="module")
def stored(study):
    make_policy(study, minimize="miss", scenarios=16, clusters=2)
    return (study.with_suffix(".amf") / "policy.json").read_text()


@pytest.fixture
def policy(stored, tmp_path):
    return Policy.load(write(tmp_path / "policy.json", stored))


@pytest.mark.parametrize(("loss", "count"), [(0.3, 1), (0.075, 2), (0.034, 3)])
def test_it_takes_the_fewest_clusters_within_the_loss(study, loss, count):
    policy = make_policy(study, minimize="miss", scenarios=32, loss=loss)
    assert len(policy.clusters) == count
    true_losses = []
    for each in policy.optima:
        load = each["scenario"]["load"]
        assert each["parameters"]["effort"] == pytest.approx(load, abs=0.05)
        chosen = policy.choose(each["scenario"])
        assert chosen == policy.clusters[each["cluster"]]["parameters"]
        true_losses.append((chosen["effort"] - load) ** 2)
    worst = max(each["worst_loss"] for each in policy.clusters)
    assert max(true_losses) == pytest.approx(worst, abs=0.003)
    assert worst <= loss


def test_too_few_clusters_for_the_loss_are_warned_of(study):
    with pytest.warns(amf.AmfWarning, match=r"more than the 0\.01 admitted"):
        make_policy(study, minimize="miss", scenarios=8, clusters=2, loss=0.01)


def test_representatives_meet_the_constraints_wherever_that_can_be_done(study):
    with pytest.warns(amf.AmfWarning, match="in 2 of 8 scenarios"):
        policy = make_policy(study, minimize="miss", where={"spent": "..0.75"}, scenarios=8, loss=1)
    assert len(policy.optima) == 6
    for each in policy.optima:
        assert each["scenario"]["load"] + policy.choose(each["scenario"])["effort"] < 0.752


def test_constraints_that_nothing_meets_leave_the_policy_alone(study, stored):
    before = (file := study.with_suffix(".amf") / "policy.json").read_bytes()
    with pytest.raises(amf.AmfError, match=r"gives spent=5\.\., in any of the 4 scenarios"):
        make_policy(study, minimize="miss", where={"spent": "5.."}, scenarios=4)
    assert file.read_bytes() == before


def test_a_study_without_a_scenario_parameter_is_told_how_to_mark_one(tmp_path):
    study = write(tmp_path / "study.toml", STUDY.replace(', role = "scenario"', ""))
    error = run_amf("policy", study, "--minimize", "miss", status=2).stderr
    assert "study.toml: parameters: There is no scenario parameter" in error


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"clusters": 9, "scenarios": 4}, "4 scenarios cannot fill 9 clusters"),
        ({"loss": -1}, "loss must be 0 or more"),
        ({"fixed": {"load": 0.5}}, "Every scenario parameter is fixed"),
        ({"fixed": {"effort": 0.5}}, "nothing left to choose"),
        ({"where": {"spent": 1}}, "cannot hit one value"),
        ({"on_model": True}, "needs a model"),
    ],
)
def test_a_wrong_request_is_refused(study, asked, message):
    with pytest.raises(amf.InputError, match=message):
        make_policy(study, minimize="miss", **asked)


def test_the_command_writes_the_policy_and_records_it(study):
    answer = amf_json("policy", study, "--minimize", "miss", "--scenarios", 8, "--clusters", 2)
    results = study.with_suffix(".amf")
    assert Policy.load(results).clusters == answer["clusters"]
    assert (
        json.loads((results / "manifest.json").read_text())["files"]["policy.json"]["format"] == 1
    )
    assert answer["one_configuration"]["mean_loss"] > 2 * answer["clusters"][0]["mean_loss"]


def test_on_the_model_each_kind_of_weather_gets_its_own_gear(tmp_path):
    def walk(weather, gear, seed):
        return {"joy": float(gear == {"sun": "hat", "haze": "hat", "rain": "coat"}[weather])}

    study = amf.Study(
        model=walk,
        parameters={
            "weather": {"choices": ["sun", "haze", "rain"], "role": "scenario"},
            "gear": {"choices": ["coat", "hat", "none"]},
        },
        properties={"joy": "last(joy)"},
        sample={"replications": 1},
        out=tmp_path,
    )
    policy = make_policy(study, maximize="joy", on_model=True, optimizer="genetic", workers=1)
    assert len(policy.clusters) == 2
    chosen = [policy.choose({"weather": each})["gear"] for each in ("sun", "haze", "rain")]
    assert chosen == ["hat", "hat", "coat"]
    assert study.status()["runs"]["done"] == 9


@pytest.mark.parametrize(
    ("by", "every", "changes"), [("cluster", 1, 1), ("scenario", 1, 15), ("scenario", 100, 4)]
)
def test_each_rule_changes_as_often_as_it_should(policy, by, every, changes):
    efforts = [policy.choose({"load": x}, by, every)["effort"] for x in np.linspace(0, 1, 500)]
    assert policy.changes == changes == np.count_nonzero(np.diff(efforts) > 0)


def test_a_margin_stops_the_flicker_at_a_border(policy):
    border = np.mean([each["scenario"]["load"] for each in policy.clusters])
    loads = [0, *(border + 0.04 * (-1) ** step for step in range(10)), border + 0.06]
    for margin, changes in ((0.1, 1), (0, 12)):
        before = policy.changes
        for load in loads:
            policy.choose({"load": load}, margin=margin)
        assert policy.changes - before == changes


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({"lode": 1},), "Did you mean 'load'"),
        (({},), "Give a value for load"),
        (({"load": np.nan},), "load is empty"),
        (({"load": 1}, "clusters"), "Did you mean 'cluster'"),
        (({"load": 1}, "cluster", 0), "every must be an integer"),
        (({"load": 1}, "cluster", 1, -0.1), "margin must be a fraction"),
    ],
)
def test_a_wrong_scenario_or_rule_is_refused(policy, arguments, message):
    with pytest.raises(amf.InputError, match=message):
        policy.choose(*arguments)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:200], "is damaged"),
        (lambda text: "[]", "is damaged"),
        (lambda text: text.replace('"format": ', '"format": 9'), "from a newer AMF"),
        (lambda text: text.replace('"clusters"', '"groups"'), "it lacks 'clusters'"),
        (lambda text: text.replace('"effort":', '"efort":'), "'efort' is an unknown parameter"),
    ],
)
def test_a_spoilt_file_is_refused(stored, spoil, message, tmp_path):
    with pytest.raises(amf.InputError, match=f"policy.json: .*{message}"):
        Policy.load(write(tmp_path / "policy.json", spoil(stored)))


def test_a_file_saved_again_on_windows_reads_the_same(policy, stored, tmp_path):
    (tmp_path / "saved.json").write_text(stored, encoding="utf-16", newline="\r\n")
    assert Policy.load(tmp_path / "saved.json").clusters == policy.clusters


def test_the_runtime_imports_nothing_heavy():
    code = f"import sys, {Policy.__module__}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy", "sklearn", "pandas", "pydantic", "typer", "mesa"} & set(loaded)
