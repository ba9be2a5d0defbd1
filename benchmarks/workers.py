"""How much faster a study is on two workers than on one, by the wall clock and with start-up.

python benchmarks/workers.py [--experiments 60]
"""

import argparse
import time

import harness  # first: it limits the threads

# isort: split
from meanrisk.backtests import run_study


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--experiments", type=int, default=60)
    count = parser.parse_args().experiments
    prices, seconds, tables = harness.real_prices(), [], []
    for workers in (1, 2):
        began = time.perf_counter()
        tables.append(run_study(prices, experiments=count, workers=workers).table)
        seconds.append(time.perf_counter() - began)
    assert tables[0].equals(tables[1]), "the results depend on the number of workers"
    print(harness.machine())
    print(f"{count} experiments: {seconds[0]:.1f} s on one worker, {seconds[1]:.1f} s on two")
    print(f"{seconds[0] / seconds[1]:.2f}x (goal: 1.7x)")


if __name__ == "__main__":
    main()
