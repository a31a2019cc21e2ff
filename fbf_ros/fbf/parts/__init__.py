"""The parts that a model is put together from: one file for each, and one line in `registry`."""
