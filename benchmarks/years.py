"""Run the simulated recorder from many seeds: python benchmarks/years.py [SEEDS [FIRST]]"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from common import print_machine

# isort: split
from simulation.story import simulate


def figures(seed: int) -> tuple[Counter[str], Counter[str]]:
    """Of the frames, and of the faults."""
    with TemporaryDirectory() as home:
        try:
            story = simulate(seed, Path(home))
        except Exception as error:
            print(f"seed {seed}: {error}", flush=True)
            return Counter({"seeds that failed the audit": 1}), Counter()
    runs = story.audit.runs
    totals = {
        "years": story.years,
        "days of footage": story.footage_seconds / 86400,
        "runs": len(runs),
        "frames sent": sum(len(run.sent) for run in runs),
    }
    return Counter(totals) + story.audit.fates, story.faults


def main() -> None:
    print_machine()
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    first = int(sys.argv[2]) if sys.argv[2:] else 0
    totals, faults = Counter({"seeds": count, "seeds that failed the audit": 0}), Counter[str]()
    with ProcessPoolExecutor() as pool:
        for frames, befell in pool.map(figures, range(first, first + count)):
            totals.update(frames)
            faults.update(befell)
    for name, value in [*totals.items(), ("events", faults.total()), *faults.most_common()]:
        print(f"{name:<32}{value:>10,.0f}")
    sys.exit(bool(totals["seeds that failed the audit"]))


if __name__ == "__main__":
    main()
