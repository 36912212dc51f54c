"""New gas tables while the seal is on. See docs/reference/gas-update.md."""
