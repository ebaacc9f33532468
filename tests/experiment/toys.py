"""A loose plugin of quick problems and of algorithms that misbehave to order."""

import ctypes
import os
import signal
import time
from pathlib import Path

import numpy as np

import metarail


class Bowl(metarail.Problem):
    """1 plus the squared distance from the centre."""

    def __init__(self, name, centre=0.0, known=True):
        super().__init__([-2] * 3, [2] * 3)
        self.name, self.centre, self.known = name, centre, known

    def score(self, points):
        return 1 + ((points - self.centre) ** 2).sum(axis=1)

    def find_reference(self):
        return metarail.Reference(1.0, kind="exact") if self.known else None


class Slope(metarail.Problem):
    """Two objectives, whose front is the line from (0, 1) to (1, 0)."""

    name, objectives = "toy/slope", 2

    def __init__(self):
        super().__init__([0, 0], [1, 1])
        self.lift = lambda points: points[:, 1]  # cannot be pickled

    def score(self, points):
        return np.column_stack([points[:, 0], 1 - points[:, 0] + self.lift(points)])

    def find_reference(self):
        steps = np.linspace(0, 1, 101)
        return metarail.Reference(front=np.column_stack([steps, 1 - steps]), kind="exact")


class Walled(Bowl):
    """Nothing is feasible."""

    def score(self, points):
        return super().score(points), 1 + np.abs(points[:, 0])


class Broken(Bowl):
    """Its own code raises."""

    def score(self, points):
        raise RuntimeError("no score today")


class Darts(metarail.Algorithm):
    """Random search, which takes `pause` seconds and notes its process in the file `log`."""

    name, objectives = "darts", (1, 2)
    batch: int = 7
    pause: float = 0.0
    log: str = ""

    def search(self, task, rng):
        if self.log:
            with Path(self.log).open("a") as file:
                file.write(f"{os.getpid()}\n")
        time.sleep(self.pause)
        while True:
            task.evaluate(rng.uniform(task.lower, task.upper, (self.batch, task.dimension)))


class Trouble(Darts):
    """Evaluates one point and makes trouble, unless the file `cure` exists."""

    name, objectives = "trouble", 1
    kind: str = "raise"
    cure: str = ""

    def search(self, task, rng):
        task.evaluate([task.lower])
        if self.kind == "return":
            return
        if not (self.cure and Path(self.cure).exists()):
            self.misbehave()
        super().search(task, rng)

    def misbehave(self):
        match self.kind:
            case "raise":
                raise ValueError("out of ideas")
            case "hang":
                if self.log:
                    Path(self.log).write_text(f"{os.getpid()}\n")
                ctypes.PyDLL(None).sleep(100)  # holds the GIL
            case "exit":
                os._exit(7)
            case "fork":
                if os.fork():
                    os._exit(7)
                time.sleep(100)
            case "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            case "interrupt":
                raise KeyboardInterrupt
            case "print":
                print("from Python")
                os.write(1, b"from C\n")
            case "threads":
                from threadpoolctl import threadpool_info

                raise ValueError({each["num_threads"] for each in threadpool_info()})


class Planted(metarail.Algorithm):
    """Lands nearest the bowl's centre with gain 0.01, size 12, mode b and the switch on."""

    name = "planted"
    gain: float = metarail.tunable(1.0, low=1e-4, high=1.0, log=True)
    size: int = metarail.tunable(2, low=1, high=20)
    mode: str = metarail.tunable("a", choices=["a", "b", None])
    switch: bool = metarail.tunable(False)
    idle: float = metarail.tunable(0.5, low=0, high=1)

    def search(self, task, rng):
        miss = abs(np.log10(self.gain) + 2) + abs(self.size - 12) / 10
        miss += 0.5 * (self.mode != "b") + 0.5 * (not self.switch)
        distance = min(2, 0.002 * 5**miss * rng.lognormal(0, 0.1))
        task.evaluate([[distance, 0, 0]])


class Idle(Darts):
    """Its parameter changes the random numbers, and nothing else."""

    name = "idle"
    knob: float = metarail.tunable(0.5, low=0, high=1)

    def search(self, task, rng):
        super().search(task, np.random.default_rng([rng.integers(2**32), int(self.knob * 1e9)]))


class Fragile(Darts):
    """Refuses a knob under 0.3, and crashes with one over `limit`."""

    name = "fragile"
    knob: float = metarail.tunable(0.5, low=0, high=1)
    limit: float = 0.7

    def validate(self):
        if self.knob < 0.3:
            raise ValueError("the knob is too low")

    def search(self, task, rng):
        if self.knob > self.limit:
            raise ValueError("the knob is too high")
        super().search(task, rng)


@metarail.hookimpl
def metarail_algorithms():
    return [Darts, Trouble, Planted, Idle, Fragile]


@metarail.hookimpl
def metarail_problems():
    print("a plugin's greeting")
    return [
        Bowl("toy/bowl"),
        Bowl("toy/shifted", 0.001),
        Bowl("toy/unknown", known=False),
        Slope(),
        Walled("odd/walled", known=False),
        Broken("odd/broken"),
    ]
