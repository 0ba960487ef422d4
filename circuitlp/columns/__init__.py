"""Models whose columns are not all in memory: generated, on disk, or on a cluster. `circuitlp.solve` takes them."""

from circuitlp.columns._blocks import Block, BlockProblem, BlockSource
from circuitlp.columns._disk import open_blocks, write_blocks
from circuitlp.columns._pair_problem import PairProblem

__all__ = ["Block", "BlockProblem", "BlockSource", "PairProblem", "open_blocks", "write_blocks"]
