"""All that a plugin stands on: the interfaces and the kernel. It imports nothing outside."""
