"""What a plugin sees: algorithms, tasks, hooks, discovery and conformance checks."""
