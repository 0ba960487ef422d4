"""The asv suite. From benchmarks/: `asv run --python=same --quick`, or `asv continuous OLD NEW`."""

import sys
from pathlib import Path

# asv imports this folder alone, but the generators are in the package `benchmarks`.
sys.path.append(str(Path(__file__).resolve().parents[2]))
