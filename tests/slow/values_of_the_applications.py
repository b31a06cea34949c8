"""Values for the "Try it" of the chapters that run the schemes on models."""

CASES = {}
