"""Predict and update, for many candidate models at once. It knows arrays, and no part by name."""
