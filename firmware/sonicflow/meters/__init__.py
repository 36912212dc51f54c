"""One folder or module for each kind of meter. The settings name the one to load."""
