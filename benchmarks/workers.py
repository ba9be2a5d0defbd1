"""How much faster a study is on two workers than on one, by the wall clock and with start-up.

    python benchmarks/workers.py [--experiments 60]

Each run is a fresh process. The order is one, two, two, one, so that a steady drift in the
machine's speed cancels.
"""

import argparse
import hashlib
import subprocess
import sys
import time

import harness  # first: it limits the threads

# isort: split
from meanrisk.backtests import run_study


def measure(experiments: int, workers: int) -> None:
    prices = harness.real_prices()
    began = time.perf_counter()
    table = run_study(prices, experiments=experiments, workers=workers).table
    print(time.perf_counter() - began, hashlib.sha256(table.to_csv().encode()).hexdigest())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--experiments", type=int, default=60)
    parser.add_argument("--case", type=int, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.case:
        return measure(arguments.experiments, arguments.case)
    print(harness.machine())
    total, tables = {1: 0.0, 2: 0.0}, set()
    for workers in (1, 2, 2, 1):
        command = [sys.executable, __file__, *sys.argv[1:], "--case", str(workers)]
        seconds, table = subprocess.check_output(command).split()
        total[workers] += float(seconds)
        tables.add(table)
        print(f"{workers} of 2 workers: {float(seconds):.1f} s", flush=True)
    assert len(tables) == 1, "the results depend on the number of workers"
    print(f"{total[1] / total[2]:.2f}x (goal: 1.7x)")


if __name__ == "__main__":
    main()
