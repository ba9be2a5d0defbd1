"""The same as ``meanrisk backtest``."""

import sys

from meanrisk.cli import main

if __name__ == "__main__":
    main(["backtest", *sys.argv[1:]])
