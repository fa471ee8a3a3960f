"""Points and trials: workers, stopping, the store, and the tables of results."""
