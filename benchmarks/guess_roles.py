"""How often `amf init` gives the columns of a plain table their right roles.

    python benchmarks/guess_roles.py [--tables 1000] [--first-seed 4000000]

The tables are those of the property test in tests/tables. The weights of the guess were developed
on seeds below 4,000,000. The exit status is 1 if under 95% are right, or any is wrong and sure.
"""

import argparse
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from tables.generated import OUTCOMES, judge


def main() -> int:
    parser = argparse.ArgumentParser(description="Guess the roles in generated tables.")
    parser.add_argument("--tables", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=4_000_000)
    given = parser.parse_args()
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    wrong: dict[str, list[int]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(given.first_seed, given.first_seed + given.tables):
            traits, outcome = judge(seed, Path(folder))
            for group in ("all", *(f"{name}: {value}" for name, value in traits.items())):
                counts[group][outcome] += 1
            if outcome.startswith("wrong"):
                wrong[outcome].append(seed)
    print(f"{'tables':28} {'number':>7}", *(f"{outcome:>17}" for outcome in OUTCOMES))
    for group, found in sorted(counts.items()):
        fractions = (f"{found[outcome] / found.total():17.1%}" for outcome in OUTCOMES)
        print(f"{group:28} {found.total():7}", *fractions)
    for outcome, seeds in wrong.items():
        print(f"Seeds that were {outcome} ({len(seeds)}):", *seeds)
    return int("wrong and sure" in wrong or sum(map(len, wrong.values())) > 0.05 * given.tables)


if __name__ == "__main__":
    sys.exit(main())
