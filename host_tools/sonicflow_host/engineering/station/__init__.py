"""`size` for a filling station: which nozzles and sensors it needs, and how its fills will read."""
