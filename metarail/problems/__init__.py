"""The problem interface, the families and their exact solvers."""
