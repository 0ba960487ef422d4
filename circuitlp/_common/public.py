"""Public names for classes that are defined in private modules."""

from collections.abc import Callable
from typing import TypeVar

Class = TypeVar("Class", bound=type)


def public(module: str) -> Callable[[Class], Class]:
    """Make a class name the public `module` that exports it, so that pickles survive a move of its source."""

    def rename(cls: Class) -> Class:
        cls.__module__ = module
        return cls

    return rename
