"""Models, solutions and bases as files."""

from circuitlp._formats.basis import read_basis, write_basis
from circuitlp._formats.reading import read
from circuitlp._formats.smps import read_smps
from circuitlp._formats.solutions import read_solution, write_solution
from circuitlp._formats.writing import write

__all__ = ["read", "read_basis", "read_smps", "read_solution", "write", "write_basis", "write_solution"]
