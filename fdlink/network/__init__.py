"""Geometry, queues, traffic and schedulers."""
