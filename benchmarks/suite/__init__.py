"""The asv suite. From benchmarks/: `asv run --python=same --quick`, or `asv continuous OLD NEW`."""

import sys
from pathlib import Path

# The generators are shared with the scripts in the folder above.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
