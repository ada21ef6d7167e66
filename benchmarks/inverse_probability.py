"""Do suggestions for a probability hit that often? Fresh runs of the Mesa Wolf Sheep model say.

    python benchmarks/inverse_probability.py [--runs 8] [--members] [--out FOLDER]

The study's own sample trains the surrogate. Each query gives five suggestions, and each suggestion
is run with seeds that the sample did not use. With `--members`, the configurations are instead
random members of the whole set, which have no margin of safety.
"""

import argparse
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import amf

WOLF_SHEEP = Path(__file__).parents[1] / "models" / "wolf_sheep" / "study.toml"
QUERIES: list[dict[str, Any]] = [
    {"sheep_mean": (120, 180)},
    {"wolves_mean": (60, 120)},
    {"wolves_mean": (150, None)},
    {"wolves_extinct": True},
    {"sheep_mean": (200, 400), "wolves_extinct": False},
    {"sheep_mean": (100, 200), "wolves_mean": (80, 160)},
    {"sheep_variance": (None, 400), "wolves_extinct": False},
    {"sheep_mean": (None, 130), "wolves_mean": (30, None)},
]
"""These were fixed before any was run. Suggestions were developed on other queries."""


def on_target(run: dict[str, float], targets: dict[str, Any]) -> bool:
    def within(value: float, wanted: Any) -> bool:
        if isinstance(wanted, bool):
            return value == wanted
        low, high = wanted
        return bool((low is None or value >= low) and (high is None or value <= high))

    return all(within(run[name], wanted) for name, wanted in targets.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, help="A results folder to use again.")
    parser.add_argument("--probability", type=float, default=0.9)
    parser.add_argument("--runs", type=int, default=8)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--members", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore", amf.AmfWarning)
    with tempfile.TemporaryDirectory() as folder:
        study = amf.Study.load(WOLF_SHEEP, out=options.out or Path(folder), progress=False)
        study.sample(workers=options.workers)
        meta, hits, promised = study.train(), [], []
        print("| Targets | Share of the space | Predicted | Hits |\n| --- | --- | --- | --- |")
        for targets in QUERIES:
            solutions = meta.invert(targets, probability=options.probability)
            if not solutions:
                print(f"| {targets} | no solution | | |")
                continue
            chosen = solutions.suggest(5)
            if options.members:
                members = solutions.sample(5, seed=0).to_dict("records")
                chosen = [solutions.suggest(1, near=each)[0] for each in members]
            # A configuration that is listed again gets another seed, so each row is one run.
            repeated = [each.parameters for each in chosen for _ in range(options.runs)]
            runs = study.verify(repeated, replications=1, workers=options.workers)
            own = [on_target(run, targets) for run in runs]
            chance = float(np.mean([each.chance or 0 for each in chosen]))
            hits += own
            promised += [chance] * len(own)
            row = f"{solutions.share:.1%} | {chance:.1%} | {sum(own)} of {len(own)}"
            print(f"| {targets} | {row} |", flush=True)
        row = f"{np.mean(promised):.1%} | {np.mean(hits):.1%} of {len(hits)}"
        print(f"| all | | {row} |")


if __name__ == "__main__":
    main()
