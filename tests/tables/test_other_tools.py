"""Tables in the layouts of nlrx, EMA Workbench, GAMA and SALib, and AMF's own dataset."""

import io
import itertools
import tarfile

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

from amf.errors import InputError
from amf.tables import TableOptions, draft_study, read_runs
from tables.samples import listed, roles_of

GRID = list(itertools.product([0.1, 0.2, 0.3], [10, 20]))
NLRX = ["[run number]", "rate", "size", "random-seed", "[step]", "count sheep", "siminputrow"]


def nlrx_frame(seeds, repetitions=1, steps=(100,)):
    return pd.DataFrame(
        [
            [number, rate, size, seed, step, 100 * rate + size + step + number, row]
            for seed in seeds
            for row, (rate, size) in enumerate(GRID, 1)
            for step in steps
            for number in range(1, repetitions + 1)
        ],
        columns=NLRX,
    )


@pytest.mark.parametrize("steps", [(100,), (0, 50, 100)])
@pytest.mark.parametrize(
    "form",
    {
        "seeds": lambda steps: nlrx_frame([111, -222], 1, steps),
        "repetitions": lambda steps: nlrx_frame([None], 2, steps),
        "no seed column": lambda steps: nlrx_frame([1, 2], 1, steps).drop(columns="random-seed"),
        "row names": lambda steps: nlrx_frame([1, 2], 1, steps).reset_index(names="X"),
        "reversed": lambda steps: nlrx_frame([1, 2], 1, steps)[[*NLRX[:2:-1], *NLRX[1:3], NLRX[0]]],
        "parameters in front": lambda steps: nlrx_frame([1, 2], 1, steps)[
            [*NLRX[1:3], NLRX[0], *NLRX[3:]]
        ],
        "step in front": lambda steps: nlrx_frame([1, 2], 1, steps)[
            [NLRX[0], NLRX[4], *NLRX[1:4], *NLRX[5:]]
        ],
        "a parameter behind": lambda steps: nlrx_frame([1, 2], 1, steps)[
            [*NLRX[:2], *NLRX[3:5], NLRX[2], *NLRX[5:]]
        ],
        "no run number": lambda steps: nlrx_frame([1, 2], 1, steps)[NLRX[1:]],
        "names as R reads them": lambda steps: nlrx_frame([1, 2], 1, steps).rename(
            columns={
                "[run number]": "X.run.number.",
                "[step]": "X.step.",
                "random-seed": "random.seed",
            }
        ),
    }.items(),
    ids=lambda form: form[0],
)
def test_nlrx(saved, tmp_path, form, steps):
    path = saved(form[1](steps).to_csv(index=False, na_rep="NA"))
    roles = roles_of(draft_study(path, tmp_path))
    assert [name.rstrip("?") for name in roles["parameter"]] == ["rate", "size"]
    assert [name.rstrip("?") for name in roles["output"]] == ["count sheep"]
    runs = read_runs(path, ["rate", "size"], {}, TableOptions(run="siminputrow"))
    assert sorted(zip(*runs.parameters.values(), strict=True)) == sorted(GRID * 2)
    assert listed(runs, "count_sheep")[0] == {step: 21 + step for step in steps}


def test_a_metric_that_was_moved_among_the_parameters_of_nlrx_stays_an_output(saved, tmp_path):
    frame = nlrx_frame([1, 2, 3]).assign(wolves=np.random.default_rng(0).poisson(90, 18))
    path = saved(frame[[*NLRX[:3], "wolves", *NLRX[3:]]].to_csv(index=False))
    roles = roles_of(draft_study(path, tmp_path))
    assert roles["parameter"] == ["rate", "size"]
    assert "wolves" in roles["output"]


def ema_experiments(levers=True):
    random = np.random.default_rng(0)
    scenarios = pd.DataFrame({"growth": random.beta(2, 9, 20), "agents": random.integers(1, 9, 20)})
    frame = pd.concat([scenarios] * 3, ignore_index=True)
    if levers:
        frame["tax"] = np.repeat([0.62, 0.17, 0.93], 20)
    return frame.assign(scenario=[*range(3, 23)] * 3, policy=np.repeat([0, 1, 2], 20), model="m")


def ema_outcome(frame):
    return frame.growth * frame.agents + frame.policy


@pytest.mark.parametrize(("levers", "third"), [(True, "tax"), (False, "policy")])
def test_ema_labels_are_parameters_only_where_nothing_else_tells_runs_apart(
    saved, tmp_path, levers, third
):
    frame = ema_experiments(levers)
    roles = roles_of(draft_study(saved(frame.assign(y=ema_outcome).to_csv()), tmp_path))
    assert (roles["parameter"], roles["output"]) == (["growth", "agents", third], ["y"])
    assert "scenario" in roles["label"]


def tar_gz(files):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:gz") as archive:
        for name, text in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))
    return content.getvalue()


def test_an_ema_archive(saved, tmp_path):
    frame = ema_experiments()
    y = ema_outcome(frame)
    files = {
        "experiments.csv": frame.to_csv(index=False),
        "y.cls": y.to_csv(index=False, header=False),
        "stock.csv": pd.DataFrame({0: 0 * y, 1: y, 2: 2 * y}).to_csv(index=False),
        "short.csv": "1\n2\n",
        "metadata.json": "{}",
    }
    path = saved(tar_gz(files), "results.tar.gz")
    roles = roles_of(draft_study(path, tmp_path))
    assert (roles["output"], roles["left out"]) == (["y", "stock"], ["short"])
    read = read_runs(path, roles["parameter"], {}).single_readings(["y", "stock"])
    assert (read["y"].tolist(), read["stock"].tolist()) == (y.tolist(), (2 * y).tolist())
    with pytest.raises(InputError, match=r"has no experiments\.csv"):
        draft_study(saved(tar_gz({"a.csv": "a,y\n1,2\n"})), tmp_path)


def test_ema_experiments_without_outcomes_are_refused(saved, tmp_path):
    frame = pd.DataFrame(qmc.LatinHypercube(3, seed=0).random(40), columns=list("abc"))
    frame = frame.assign(scenario=range(40), policy="None", model="m")
    with pytest.raises(InputError, match="without their outcomes"):
        draft_study(saved(frame.to_csv(index=False)), tmp_path)


def test_a_table_that_gama_saved(saved, tmp_path):
    unit = qmc.LatinHypercube(2, seed=0).random(60)
    frame = pd.DataFrame({"int(self)": range(60), "self.nb_agents": 200})
    frame["self.distance"], frame["self.rate"] = (1 + 20 * unit[:, 0]).astype(int), unit[:, 1]
    frame["self.nb_recovered"] = np.minimum(200, 900 * unit.prod(axis=1)).astype(int)
    assert roles_of(draft_study(saved(frame.to_csv(index=False)), tmp_path)) == {
        "label": ["int(self)"],
        "left out": ["self.nb_agents"],
        "parameter": ["self.distance", "self.rate"],
        "output": ["self.nb_recovered"],
    }


@pytest.mark.parametrize("delimiter", [" ", ","])
def test_a_saltelli_sample_that_numpy_saved(tmp_path, delimiter):
    swapped = np.eye(3, dtype=bool)
    base = qmc.Sobol(6, seed=0).random(16).reshape(16, 2, 3)
    x = np.vstack([[a, *np.where(swapped, b, a), *np.where(swapped, a, b), b] for a, b in base])
    table = np.column_stack([x, np.sin(6 * x[:, 0]) + x[:, 1] ** 2 * x[:, 2]])
    header = delimiter.join(["x1", "x2", "x3", "Y"])
    np.savetxt(tmp_path / "sobol.txt", table, delimiter=delimiter, header=header)
    roles = roles_of(draft_study(tmp_path / "sobol.txt", tmp_path))
    assert roles == {"parameter": ["x1", "x2", "x3"], "output": ["Y"]}


def test_a_dataset_that_amf_wrote(saved, tmp_path):
    rows = ["0.11,5,3,2.5,0.1,1,0", "0.12,5,8,2.7,0.4,0.5,0.5", "0.9,7,1,9.5,,0,"]
    path = saved("\n".join(["rate,seed,replications,y,y.sd,died,died.sd", *rows]))
    draft = draft_study(path, tmp_path)
    assert roles_of(draft) == {
        "parameter": ["rate", "seed"],
        "summary": ["replications", "y.sd", "died.sd"],
        "output": ["y", "died"],
    }
    assert draft.tables["properties"] == {"y": "last(y)", "died": "last(died)"}
