"""Time whole commands by the wall clock, each in a fresh process that may use all cores.

    python benchmarks/commands.py [--rounds 5] [--only PATTERN] [--earlier FOLDER]

FOLDER holds an earlier release, as for speed.py. Each ratio is the first time over the second.
"""

import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

USERS = dict(os.environ)  # before the harness limits the threads

import harness  # noqa: E402

Command = tuple[list[str], dict[str, str]]
MODEL = '[models.mine]\nbase = "SP-MV-CA"\n'
TILT = 'objective = { kind = "risk-aversion", omega = 5 }\n'
SCORES = 'mean = { kind = "signals", scores = ["momentum", "reversal"], proof = %d }'


def command(line: str, *more: object, **environment: str) -> Command:
    words = [sys.executable, "-m", "meanrisk.cli", *line.split(), *map(str, more)]
    return words, USERS | environment


def rows(folder: Path, earlier: str | None) -> Iterator[tuple[str, Command, Command]]:
    yield "a mistyped file, and --version", command("backtest prcies.csv"), command("--version")
    harness.real_prices()  # stops here without the real data
    monthly = "backtest --every month --cost 0.1% --overwrite"
    if earlier:
        line = f"{monthly} --models EW,recommended --start 2003-12-01"
        large = harness.market_file("large.csv")
        yield (
            "EW and recommended, 74 stocks, 20 years, and the earlier release",
            command(line, large),
            command(line, large, PYTHONPATH=str(Path(earlier).resolve())),
        )
    prices, members = map(harness.market_file, ("index_stocks.csv.gz", "sp500_members.csv"))
    line = f"{monthly} --lookback 500 --start 2015-03-02 --models mine --config"
    for name, model, proof in (("SP-MV-CA", MODEL, 2), ("a tilt", MODEL + TILT, 0)):
        (plain := folder / f"plain {proof}.toml").write_text(model)
        (scored := folder / f"scored {proof}.toml").write_text(model + SCORES % proof)
        yield (
            f"{name} on index_stocks with signals, young assets and members, and without",
            command(line, scored, prices, "--min-history", 125, "--members", members),
            command(line, plain, prices),
        )


def seconds(run: Command, folder: Path) -> float:
    began = time.perf_counter()
    done = subprocess.run(run[0], env=run[1], cwd=folder, capture_output=True, text=True)
    assert bool(done.returncode) == ("prcies.csv" in run[0]), done.stderr
    return time.perf_counter() - began


def main() -> None:
    arguments = harness.read_flags(__doc__, rounds=5, earlier=True)
    print(harness.machine())
    print("| commands | first, s | second, s | ratio |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as name:
        for work, *pair in rows(folder := Path(name), arguments.earlier):
            if re.search(arguments.only, work):
                turns = [
                    [seconds(run, folder) for run in pair] for _ in range(arguments.rounds + 1)
                ]
                first, second = map(statistics.median, zip(*turns[1:], strict=True))
                print(f"| {work} | {first:.2f} | {second:.2f} | {first / second:.2f} |", flush=True)


if __name__ == "__main__":
    main()
