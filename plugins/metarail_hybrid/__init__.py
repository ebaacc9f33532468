"""The house hybrid."""
