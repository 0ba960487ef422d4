"""The published algorithm. `circuitlp.paper` is its public face."""
