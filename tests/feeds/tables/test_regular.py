"""Reading in bulk gives exactly what the careful reader gives."""

import numpy as np
import pandas as pd
import pytest
from markets import random_prices

from meanrisk.common import InputError
from meanrisk.feeds import read_table
from meanrisk.feeds.tables import from_file

PRICES = random_prices(rows=160, assets=3).set_axis(["0700", "NA", "Société"], axis=1)
PRICES.iloc[:50, 1] = np.nan
WIDE = PRICES.to_csv()
LONG = PRICES.stack().dropna().rename_axis(["Date", "ticker"]).to_frame("Close").assign(Volume=1500)


def in_the_middle(line):
    lines = WIDE.splitlines()
    return "\n".join([*lines[:80], line, *lines[80:]])


# Whether the short cut applies, and the file.
FILES = {
    "plain": (True, WIDE),
    "windows": (True, "\ufeff" + WIDE.replace("\n", "\r\n") + "\r\n"),
    "utf-16": (True, WIDE.encode("utf-16")),
    "code page": (True, LONG.to_csv().encode("cp1252")),
    "german": (True, "sep=;\n" + PRICES[::-1].to_csv(sep=";", decimal=",", date_format="%d.%m.%y")),
    "titles and footers": (True, f"Prices\n\n{WIDE}\nMean,1.5,2,3\nSource: me\n"),
    "padded": (True, WIDE.replace("\n", ",\n").replace(",", ", ", 1)),
    "dollars": (True, PRICES.to_csv(float_format="$%.2f", date_format="%m/%d/%Y")),
    "three decimals": (True, PRICES.to_csv(float_format="%.3f")),
    "thousands or not": (False, PRICES.to_csv(float_format="%.3f", sep=";")),
    "long": (True, LONG.reset_index().to_csv()),
    "two levels": (True, pd.concat({"Close": PRICES, "Open": PRICES / 2}, axis=1).to_csv()),
    "an unusual gap": (True, in_the_middle("2030-01-02,#DIV/0!,,")),
    "a bad number": (True, in_the_middle("2030-01-02,1x,,")),
    "a bad date": (False, in_the_middle("2030-02-30,1,2,3")),
    "a blank line": (True, in_the_middle("")),
    "a bad number after blank lines": (True, in_the_middle("\n\r\n2030-01-02,1x,,")),
    "a short row": (False, in_the_middle("2030-01-02,100")),
    "a long row": (False, in_the_middle("2030-01-02,1,2,3,4")),
    "a repeated header": (False, in_the_middle(WIDE.splitlines()[0])),
}


def outcome(path):
    try:
        table = read_table(path)
    except InputError as error:
        return str(error)
    frames = [f if f is None else f.to_csv() for f in (table.close, table.open, table.volume)]
    return frames, [sorted(note.rstrip(".").split("; ")) for note in table.notes], table.notices


@pytest.mark.parametrize("name", FILES)
def test_both_readers_agree(write, monkeypatch, name):
    in_bulk, content = FILES[name]
    path, load, careful = write(content), from_file.load, []
    monkeypatch.setattr(from_file, "load", lambda *given: careful.append(1) or load(*given))
    found = outcome(path)
    assert in_bulk == (not careful)
    monkeypatch.setattr(from_file, "load_ends", lambda *given: None)
    assert found == outcome(path)
