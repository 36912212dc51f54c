"""Ways to find a flow with no meter in the line: velocity traverses and tracers."""
