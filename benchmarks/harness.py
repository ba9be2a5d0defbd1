"""What the benchmarks share: real prices, one thread, and a fair clock."""

import os
import platform
import statistics
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ[_name] = "1"

import pandas as pd  # noqa: E402

sys.path.append(str(Path(__file__).parents[1] / "tests"))  # for the plain CVXPY reference


def real_prices() -> pd.DataFrame:
    """Return ``market/stocks.csv`` of the test data."""
    folder = os.environ.get("MEANRISK_TEST_DATA")
    if not folder:
        sys.exit("Skipped: MEANRISK_TEST_DATA does not name the folder of real data.")
    return pd.read_csv(Path(folder) / "market" / "stocks.csv", index_col=0, parse_dates=True)


def race(runners: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Return each runner's median seconds. They take turns, after one round to warm up."""
    times: dict[str, list[float]] = {name: [] for name in runners}
    for _ in range(rounds + 1):
        for name, run in runners.items():
            began = time.process_time()
            run()
            times[name].append(time.process_time() - began)
    return {name: statistics.median(seconds[1:]) for name, seconds in times.items()}


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((x.split(": ")[1] for x in lines if "model name" in x), platform.processor())
    return (
        f"{name}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"
    )
