"""Estimate the state from observations and commands alone, after being taught with a reference.

`notebook` keeps the taught rows, `study` makes a `lesson` of them, and `stand_in` uses that while the
reference is away. Inside a lesson every signal has unit spread, and the unit of time is its period.
"""
