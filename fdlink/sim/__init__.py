"""The SimPy processes, which decide when and who, and the runner that batches their orders."""
