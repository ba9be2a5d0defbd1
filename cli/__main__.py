"""``python -m meanrisk.cli`` is the same as ``meanrisk``."""

from . import main

if __name__ == "__main__":
    main()
