"""The benchmark of Lueckmann et al. (2021), through the public API and with its defaults.

    python benchmarks/calibration_public.py 1000 [TASK ...]

Observations 1 to 5 are for development. The score takes longer to compute than the posterior.
"""

import sys
import tempfile
import time

import numpy as np
import pandas as pd
from inference_tasks import TASKS, c2st, reference_posterior, study_tables
from reference_runs import reference_folder

import amf

OBSERVATIONS = {1000: range(6, 11), 10_000: range(6, 9)}


def score(task, number, budget):
    with tempfile.TemporaryDirectory() as folder:
        tables = study_tables(task, number)
        study = amf.Study(**tables, sample={"seed": number}, out=folder, progress=False)
        start = time.process_time()
        posterior = amf.calibrate(study, budget=budget, draws=10_000, workers=1)
        seconds = time.process_time() - start
        found = c2st(reference_posterior(task, number), posterior.sample().to_numpy())
    runs = posterior.to_dict()["runs"]
    print(f"  {task} {number}: {found:.3f}, {runs} runs, {seconds:.0f} CPU s", flush=True)
    return found


if __name__ == "__main__":
    budget = int(sys.argv[1])
    published = pd.read_csv(reference_folder() / "sbibm" / "published_c2st.csv")
    numbers = OBSERVATIONS[budget]
    alike = published[
        (published.num_simulations == budget) & published.num_observation.isin(numbers)
    ]
    means = alike.groupby(["task", "algorithm"]).C2ST.mean()
    for task in sys.argv[2:] or TASKS:
        ours = np.mean([score(task, number, budget) for number in numbers])
        best = f"{means[task].min():.3f} ({means[task].idxmin()})"
        print(f"| {task} | {ours:.3f} | {best} | {means[task]['NPE']:.3f} |", flush=True)
