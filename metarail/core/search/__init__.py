"""One run: the algorithm, its task, and the ledger that keeps the score."""
