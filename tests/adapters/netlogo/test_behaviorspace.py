"""Series equal those of NetLogo's own headless BehaviorSpace, value for value."""

import csv
import os
import subprocess
from collections import defaultdict
from xml.sax.saxutils import escape

import pytest

from adapters.netlogo.writing import ADAPTER, observing
from amf.workspace import ModelSpec
from amf_adapters.netlogo.java import find_java
from amf_adapters.netlogo.library import library_model

SEEDS = (1, 2**31 - 1)
CASES = {
    # The fire dies out before the last step, so go's own stop is compared too.
    "Fire": (1000, {"density": 57.5}, ["burned-trees", "count fires"]),
    "Wolf Sheep Predation": (
        100,
        {"model-version": "sheep-wolves-grass", "sheep-gain-from-food": 4.5},
        ["count sheep", "count wolves", "mean [ energy ] of wolves"],
    ),
    # Both reporters draw random numbers.
    "Flocking": (
        40,
        {"population": 100, "max-align-turn": 7.25},
        ["[ heading ] of one-of turtles", "mean [ xcor ] of turtles"],
    ),
}


def experiment_xml(version, steps, settings, reporters):
    def value_set(name, values):
        typed = (f'"{value}"' if isinstance(value, str) else value for value in values)
        items = "".join(f"<value value='{value}'/>" for value in typed)
        return f"<enumeratedValueSet variable='{name}'>{items}</enumeratedValueSet>"

    sets = "".join(value_set(name, [value]) for name, value in settings.items())
    sets += value_set("random-seed", SEEDS)
    metrics = "".join(f"<metric>{escape(each)}</metric>" for each in reporters)
    if version >= (7,):
        limit, body = (
            f"timeLimit='{steps}'",
            f"<metrics>{metrics}</metrics><constants>{sets}</constants>",
        )
    else:
        limit, body = "", f"<timeLimit steps='{steps}'/>{metrics}{sets}"
    return (
        "<experiments><experiment name='e' repetitions='1' sequentialRunOrder='true' "
        f"runMetricsEveryStep='true' {limit}><setup>setup</setup><go>go</go>{body}"
        "</experiment></experiments>"
    )


def behaviorspace(netlogo, name, folder):
    """Each seed's rows: the step, then the metrics."""
    reporters = CASES[name][2]
    (folder / "e.xml").write_text(experiment_xml(netlogo.version, *CASES[name]))
    command = [find_java(netlogo).home / "bin" / "java", "-Djava.awt.headless=true"]
    command += ["-Dnetlogo.libraries.disabled=true", "-XX:TieredStopAtLevel=1"]
    command += ["-cp", os.pathsep.join(map(str, netlogo.class_path)), "org.nlogo.headless.Main"]
    command += ["--model", library_model(netlogo, name), "--setup-file", folder / "e.xml"]
    subprocess.run([*command, "--table", folder / "table.csv", "--threads", "1"], check=True)
    rows = defaultdict(list)
    for row in csv.DictReader((folder / "table.csv").read_text().splitlines()[6:]):
        rows[int(row["random-seed"])].append([float(row[key]) for key in ("[step]", *reporters)])
    return rows


@pytest.mark.parametrize("name", CASES)
def test_the_same_seeds_give_the_same_series(netlogo, tmp_path, name):
    steps, settings, reporters = CASES[name]
    expected = behaviorspace(netlogo, name, tmp_path)
    observe = observing(**{f"r{index}": each for index, each in enumerate(reporters)})
    model = ModelSpec(tmp_path, f"library:{name}", steps=steps, observe=observe)
    with ADAPTER.open(model) as workspace:
        for seed in SEEDS:
            series = list(workspace.run(settings, seed).series.values())
            columns = [series[0].steps, *(each.values for each in series)]
            assert len(expected[seed]) > 40
            assert list(map(list, zip(*columns, strict=True))) == expected[seed]
