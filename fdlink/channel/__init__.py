"""Channels as functions of time."""
