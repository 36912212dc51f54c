"""What the commands do, with no command line in it."""
