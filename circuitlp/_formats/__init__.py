"""Models and solutions as files."""

from circuitlp._formats.reading import read

__all__ = ["read"]
