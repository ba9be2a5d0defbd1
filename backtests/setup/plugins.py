"""Users' own functions and estimators, named in text."""

import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from ...common.errors import InputError, unknown


def load_object(
    reference: str, arguments: dict[str, Any] | None = None, folder: Path = Path()
) -> Any:
    """Return what ``file.py:name`` or ``package.module:name`` names, running that code.

    A class is called with ``arguments``. Files and the user's modules are looked for in ``folder``.
    """
    where, _, name = reference.rpartition(":")
    if where.endswith(".py") and not (folder / where).is_file():
        raise InputError(f"There is no file {folder / where} for '{reference}'.")
    try:
        module = _import(where, folder)
    except Exception as error:
        raise InputError(f"Cannot import '{where}': {error!r}.") from error
    if not hasattr(module, name):
        raise unknown(f"name in {where}", name, (n for n in dir(module) if not n.startswith("_")))
    found = getattr(module, name)
    if not isinstance(found, type) and not arguments:
        return found
    try:
        return found(**(arguments or {}))
    except Exception as error:
        raise InputError(f"Cannot create '{reference}': {error!r}.") from error


def _import(where: str, folder: Path) -> ModuleType:
    is_file = where.endswith(".py")
    home = (folder / where).resolve().parent if is_file else folder.resolve()
    if str(home) not in sys.path:
        sys.path.append(str(home))
    if is_file:
        spec = importlib.util.spec_from_file_location(f"user_{Path(where).stem}", folder / where)
        assert spec is not None and spec.loader is not None
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    else:
        module = importlib.import_module(where)
    if Path(module.__file__ or "/").resolve().parent == home:
        cloudpickle.register_pickle_by_value(module)  # workers may not have the user's files
    return module
