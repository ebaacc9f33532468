"""The interface of a problem and of a family, and the five families of the papers."""
