"""Fit process and measurement models while a reference is there, and filter with them while it is away."""
