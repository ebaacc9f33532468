"""The interfaces of a problem and of a family, and the four families of the core."""
