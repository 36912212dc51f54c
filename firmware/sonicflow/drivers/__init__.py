"""One module for each chip. Buses are passed in, and nothing waits."""
