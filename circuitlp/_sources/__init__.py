"""Where the method's columns come from: memory, blocks or pairs, in this process or on a cluster."""
