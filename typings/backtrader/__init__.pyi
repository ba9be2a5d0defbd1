# Backtrader builds its classes with metaclasses that a type checker cannot follow.
from typing import Any

def __getattr__(name: str) -> Any: ...
