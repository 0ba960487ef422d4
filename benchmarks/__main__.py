"""The entry point: `python -m benchmarks NAME ...` runs the module of that name in commands/."""

import ast
import sys
from importlib import import_module
from pathlib import Path

COMMANDS = {path.stem.replace("_", "-"): path for path in sorted(Path(__file__).parent.glob("commands/[!_]*.py"))}


def usage() -> str:
    """The docstrings are read without importing, since most commands need a peer that may not be installed."""
    lines = ["usage: python -m benchmarks NAME [--help] ...", ""]
    for name, path in COMMANDS.items():
        summary = ast.get_docstring(ast.parse(path.read_text("utf-8"))) or ""
        lines.append(f"  {name:<17} {summary.splitlines()[0]}")
    return "\n".join(lines)


def main() -> None:
    name = sys.argv[1] if len(sys.argv) > 1 else "--help"
    if name in ("-h", "--help"):
        print(usage())
    elif name not in COMMANDS:
        sys.exit(f"there is no benchmark {name!r}\n{usage()}")
    else:
        sys.argv[:2] = [f"python -m benchmarks {name}"]
        import_module(f"benchmarks.commands.{COMMANDS[name].stem}").main()


if __name__ == "__main__":
    main()
