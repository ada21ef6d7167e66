"""The forward mapping's errors on held-out NetLogo runs: `auto` beside cross-validated kNN.

Errors are against each test configuration's mean, as a fraction of the training means' range.
"""

import tempfile
import warnings

import numpy as np
from reference_runs import path_of, read

import amf


def properties_of(model):
    train, parameters, properties = read(model, "train")
    test = read(model, "test")[0]
    spans = np.ptp(train.groupby(parameters)[properties].mean().to_numpy(), axis=0)
    means = test.groupby(parameters, as_index=False)[properties].mean()
    errors = {}
    for regressor in ("auto", "knn"):
        meta = amf.fit(train, parameters, properties, regressor)
        errors[regressor] = (meta.predict(means) - means[properties]).abs() / spans
        intervals = meta.intervals(test)
        for name in properties:
            inside = test[name].between(intervals[f"{name}.run_low"], intervals[f"{name}.run_high"])
            own = errors[regressor][name]
            print(
                f"{model:11}{name:16}{regressor:5} median {own.median():7.2%}"
                f"  mean {own.mean():7.2%}  in the interval {inside.mean():6.1%}"
            )
    ratio = (errors["auto"].mean() / errors["knn"].mean()).mean()
    print(f"{model:11}mean error of auto over kNN's, averaged over the properties: {ratio:.3f}")


def hiv_curve():
    test, parameters, _ = read("hiv", "test")
    for regressor in ("auto", "knn"):
        with tempfile.TemporaryDirectory() as out:
            meta = amf.Study(
                data=path_of("hiv", "train"),
                parameters={name: {} for name in parameters},
                properties={"infected": "fit(infected, logistic)"},
                out=out,
                progress=False,
            ).train(regressor)
        errors = [
            np.abs(
                meta.curve("infected", run[parameters].iloc[0].to_dict(), run.step)["values"]
                - run.infected
            ).mean()
            for _, run in test.groupby("run")
        ]
        print(f"hiv        curve           {regressor:5} median {np.median(errors):.2f} people")


if __name__ == "__main__":
    warnings.simplefilter("ignore", amf.AmfWarning)
    for name in ("fire", "flocking", "wolf-sheep"):
        properties_of(name)
    hiv_curve()
