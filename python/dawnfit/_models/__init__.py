"""Signals, foregrounds and noise, joined into a likelihood."""
