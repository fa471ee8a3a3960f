"""Queues, traffic, schedulers, link adaptation and HARQ."""
