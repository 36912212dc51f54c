"""Checks a wired board: `observe` asks it, `judge` finds its faults, `outputs` moves its pins."""
