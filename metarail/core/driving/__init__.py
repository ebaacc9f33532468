"""One train's physics: the simulator, the exact solver, trajectories and E(t) curves."""
