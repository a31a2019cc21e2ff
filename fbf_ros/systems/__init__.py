"""Simulated systems, for the simulator, benchmarks and tests. No estimator imports them."""
