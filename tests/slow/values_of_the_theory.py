"""Values for the "Try it" of the tour, and of the chapters on the paper's theory."""

from sweep import drawn, refused

CASES = {
    "tour": [
        drawn("A = [[-1, 3], [1, -3]]; y0 = [0, 2]; dt = 1", "0.5"),
        refused("A = [[-1, -1], [1, 1]]", "A[0, 1] is negative"),
        refused("y0 = [1, -2, 1]", "y0[1]"),
    ],
}
