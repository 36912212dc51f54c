"""Alembic's migrations of the database, in `versions`, and what they need."""
