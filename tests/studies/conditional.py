"""Toy algorithms with conditional parameters, whose effects are known."""

import metarail


class Hop(metarail.Algorithm):
    """The gap falls 100 times with the heavy shape, and 10 times more with a high `tail`."""

    name = "hop"
    tail: float = metarail.tunable(1.0, low=1, high=5, when={"shape": "heavy"})
    width: float = metarail.tunable(0.5, low=0, high=1, when={"shape": ["normal", "flat"]})
    shape: str = metarail.tunable("normal", choices=["normal", "flat", "heavy"])
    spare: float = metarail.tunable(0.5, low=0, high=1)
    weights: list = [1, 2]  # noqa: RUF012

    def search(self, task, rng):
        fall = 1 if self.shape != "heavy" else 1000 if self.tail > 3 else 100
        task.evaluate([[rng.lognormal(0, 0.1) * 0.5 / fall**0.5, 0, 0]])


class Small(metarail.Algorithm):
    """Has 6 settings: one without `deep`, two with it alone, and three with `deeper` too."""

    name = "small"
    size: int = metarail.tunable(1, low=1, high=3, when={"deeper": "yes"})
    deeper: str = metarail.tunable("yes", choices=["yes", "no", None], when={"deep": True})
    deep: bool = metarail.tunable(False)

    def search(self, task, rng):
        task.evaluate([[rng.random(), 0, 0]])
