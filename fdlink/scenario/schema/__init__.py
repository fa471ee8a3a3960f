"""Every table and key of a scenario: its type, range, default and meaning."""
