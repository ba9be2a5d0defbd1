"""The folders of feeds import one way."""

import ast
from pathlib import Path

import pytest

from meanrisk import feeds

LAYERS = ["cells", "files", "series", "tables", "layouts", "accounts", "yahoo"]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_uses_only_earlier_ones_and_the_records(layer):
    paths = list((Path(feeds.__file__).parent / layer).glob("*.py"))
    used = {
        node.module.split(".")[0]
        for path in paths
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.level == 2
    }
    assert paths and used <= {*LAYERS[: LAYERS.index(layer)], "options", "table"}
