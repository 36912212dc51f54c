"""Building, checking, storing and finding the tables that a board interpolates in."""
