"""The rules and criteria, in the order of the kernels' numbers for them."""

RULES = ("geometric", "random", "random-simplex", "targeted", "minimax")
RANDOM_RULES = ("random", "random-simplex")
CRITERIA = ("targets", "region", "bound")
