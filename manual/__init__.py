"""Makes the reference pages that follow from the code: `python -m manual`."""
