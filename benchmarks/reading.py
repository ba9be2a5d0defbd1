"""Processor time and peak memory of reading simulated prices, each file in a fresh process."""

import subprocess
import sys
import tempfile
from pathlib import Path

# On Linux, VmHWM is the peak of this process alone; getrusage may carry over its parent's.
READ = """
import re, sys, time
from meanrisk.feeds import read_table
start = time.process_time()
read_table(sys.argv[1])
seconds = time.process_time() - start
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
print(f"{seconds:6.2f} s {peak / 1024:6.0f} MB")
"""


def write_files(folder: Path) -> list[Path]:
    import pyarrow
    import pyarrow.csv

    from meanrisk.feeds import simulate_prices

    wide = simulate_prices(assets=2000, bars=6000).round(4)
    wide.to_parquet(folder / "2000-wide.parquet")
    long = wide.stack().rename_axis(["Date", "ticker"]).to_frame("close")
    for name, frame in (("74-wide", wide.iloc[:, :74]), ("2000-wide", wide), ("2000-long", long)):
        table = pyarrow.Table.from_pandas(frame.reset_index())
        table = table.set_column(0, "Date", table["Date"].cast(pyarrow.date32()))
        unquoted = pyarrow.csv.WriteOptions(quoting_style="none")
        pyarrow.csv.write_csv(table, folder / f"{name}.csv", unquoted)
    return sorted(folder.iterdir())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for path in write_files(Path(scratch)):
            print(f"{path.name:20} {path.stat().st_size / 1e6:4.0f} MB on disk", end="", flush=True)
            subprocess.run([sys.executable, "-c", READ, path], check=True)
