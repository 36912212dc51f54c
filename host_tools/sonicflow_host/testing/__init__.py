"""The public test interface: a virtual board that a test works, and its pytest fixture."""
