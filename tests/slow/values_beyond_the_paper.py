"""Values for the "Try it" of the chapters that go beyond the paper."""

CASES = {}
