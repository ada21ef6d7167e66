"""The tables of real NetLogo runs that several benchmarks learn from."""

import os
import sys
from pathlib import Path

import pandas as pd

PARAMETER_COUNTS = {"fire": 1, "wolf-sheep": 5, "flocking": 3, "hiv": 2}


def reference_folder():
    folder = os.environ.get("AMF_REFERENCE_DATA")
    if not folder:
        sys.exit("Set AMF_REFERENCE_DATA to the folder that holds netlogo-runs.")
    return Path(folder)


def path_of(model, part):
    return reference_folder() / "netlogo-runs" / f"{model}-{part}.csv"


def read(model, part):
    """The table, its parameters and its other columns."""
    frame = pd.read_csv(path_of(model, part)).drop(columns="seed")
    names, count = list(frame.columns[1:]), PARAMETER_COUNTS[model]
    return frame, names[:count], names[count:]
