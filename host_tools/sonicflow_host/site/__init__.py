"""The site file: one module for each section, and `load`, which reads and checks the whole."""
