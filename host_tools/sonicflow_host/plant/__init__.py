"""The simulated plant: vessels and nozzles, from the equation of state and their balances.

It never calls the firmware's flow equations or tables, or checking them against it would be circular.
"""
