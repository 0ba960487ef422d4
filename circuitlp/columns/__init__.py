"""Models whose columns are not all in memory: generated, on disk, or on a cluster. `circuitlp.solve` takes them."""

import sys

from circuitlp._formats.block_folder import open_blocks, write_blocks
from circuitlp._model.blocks import Block, BlockProblem, BlockSource
from circuitlp._model.pairs import PairProblem

__all__ = ["Block", "BlockProblem", "BlockSource", "PairProblem", "open_blocks", "write_blocks"]

# Pickles of the first release name the modules on the left.
for _old, _new in {
    "_blocks": "_model.blocks",
    "_costs": "_model.costs",
    "_disk": "_formats.block_folder",
    "_pair_problem": "_model.pairs",
}.items():
    sys.modules[f"{__name__}.{_old}"] = sys.modules[f"circuitlp.{_new}"]
