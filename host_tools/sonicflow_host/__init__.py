"""Sonicflow's host tools."""
