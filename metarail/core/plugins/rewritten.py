"""Built-in algorithms whose code was rewritten after a release, with no change to any run.

They keep their released identity, so that stored runs are reused and studies go on. That holds only
for exactly the code named here, whose runs tests/release replays: any further edit is a new
algorithm until its hash is entered.
"""

# (name, the hash of today's code): the hash of the released code
RELEASED_AS = {
    ("pso", "eaf64880d9d95bae569e"): "f8681c3cac5a25346d0a",
    ("adaptive-pso", "a76ad1143530a6e4e3c9"): "f8681c3cac5a25346d0a",
    ("random", "bb335a97210f6ad8e1ba"): "5f1b400f220880e45843",
    ("annealing", "bb335a97210f6ad8e1ba"): "5f1b400f220880e45843",
}
