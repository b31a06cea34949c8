"""The tiny amounts that stand in for an empty species.

At an amount of exactly 0 a formula may give 0/0, or sit on a corner. Each use of a tiny
amount in its place has its own needs of range and precision, so they cannot be one
number. None of them is ever added to a state.
"""

#: A rate's limit is read from its values at 2ⁿ and at 2^(1.25 n), with this n. Even a
#: sixth root of 2⁻³⁰⁰ is as small as round-off, while its cube is still a float.
LIMIT_EXPONENT = -240
#: Where the rate holds other tiny numbers, n lies this far below all their exponents.
LIMIT_MARGIN = 100

#: A derivative belongs to the branch that holds just above the state. For an empty
#: species, "just above" is a share of this amount, which is below any real threshold.
ABOVE_EMPTY = 1e-80

#: A rate's sign while all species are scarce is sampled between these powers of 10.
#: They are below any constant of a model, and far enough apart for any species to win.
DILUTE_DECADES = (-50, -25)

#: A scheme that has only its equations is solved in plain floats, with this amount for
#: an empty species. Its fourth power is still a float.
STAND_IN = 1e-60
TRACE = STAND_IN  # its name in version 0.3
#: What a `STAND_IN` leads to within one step is below this, and counts as 0.
NEGLIGIBLE = 1e-40

#: Newton's method measures errors relative to each amount plus this one. Below it,
#: round-off would underflow.
LEAST_AMOUNT = 1e-290
