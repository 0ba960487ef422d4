"""A stand-in for the limits on memory."""

from circuitlp._common.memory import Limit, Limits


def limited_to(size):
    return Limits(Limit(size, "the test"), Limit(size, "the test"))
