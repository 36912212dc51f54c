"""Real gases from an equation of state: what `exact` runs on, and what tables are made from."""
