"""Reading a model of 200,000 nonzeros."""

import circuitlp
from benchmarks.models.generators import flow


class Reader:
    params = ("model.mps", "model.lp")
    param_names = ("file",)

    def setup_cache(self) -> None:
        """asv runs this once, in a temporary folder where the benchmarks then run too."""
        for file in self.params:
            circuitlp.write(flow(100_000), file)

    def time_read(self, file: str) -> None:
        circuitlp.read(file)

    def peakmem_read(self, file: str) -> None:
        circuitlp.read(file)
