"""Orifice plates, flow nozzles and venturis."""
