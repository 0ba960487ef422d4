"""The builds of the kernels that this processor can run."""

from importlib import import_module
from importlib.util import find_spec

from circuitlp._native import rounds


def kernel_builds():
    names = [f"{rounds.__name__}_{instructions}" for instructions in rounds.instruction_sets()]
    return [rounds, *(import_module(name) for name in names if find_spec(name))]
