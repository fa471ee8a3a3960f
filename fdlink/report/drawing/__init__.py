"""Drawing, with no knowledge of what a study asks."""
