"""What `circuitlp._verify` may import, read from its source.

import-linter's graph has no compiled modules, and silently drops an import of one. So this lists what is allowed, and
refuses all else, the means of importing by a string included.
"""

import ast
from collections.abc import Iterator
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[2]
OWN = ("circuitlp._common.types", "circuitlp._model.problem", "circuitlp._model.result", "circuitlp._verify")
STANDARD = ("__future__", "collections", "dataclasses", "fractions", "itertools", "math", "numbers", "typing")
ARITHMETIC = ("gmpy2", "numpy", "scipy.sparse")
BY_STRING = ("__builtins__", "__import__", "eval", "exec")


def refused_in(source: str, package: str) -> Iterator[tuple[int, str]]:
    """The line and the name of each import that is not allowed, in a module of `package`."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Name) and node.id in BY_STRING:
            yield node.lineno, node.id
        elif isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                if isinstance(node, ast.ImportFrom):
                    name = resolve_name("." * node.level + (node.module or ""), package) + "." + alias.name
                    allowed = OWN + STANDARD + ARITHMETIC
                else:  # `import circuitlp.anything` binds the whole package
                    name, allowed = alias.name, STANDARD + ARITHMETIC
                if not any(f"{name}.".startswith(f"{module}.") for module in allowed):
                    yield node.lineno, name


def refused_imports() -> list[str]:
    paths = sorted((ROOT / "circuitlp" / "_verify").rglob("*.py"))
    if not paths:
        raise FileNotFoundError("circuitlp/_verify has no modules to check")
    return [
        f"{path.relative_to(ROOT)}:{line}: {name}"
        for path in paths
        for line, name in refused_in(path.read_text(encoding="utf-8"), ".".join(path.relative_to(ROOT).parent.parts))
    ]
