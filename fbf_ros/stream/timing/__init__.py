"""Clocks, late data and horizons: which samples make a step, and in what order."""
