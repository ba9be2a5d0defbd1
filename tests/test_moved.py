"""Modules under the paths of earlier releases."""

from importlib import import_module

from meanrisk.common.moved import MOVED


def test_no_earlier_module_hides_a_public_name():
    """Importing a module sets its name on the package, over any function of that name."""
    for old in MOVED:
        package, name = old.split(".", 1)
        assert name not in import_module(f"meanrisk.{package}").__all__
