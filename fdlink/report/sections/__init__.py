"""The sections that any run may get. Each is empty where the run has nothing for it."""
