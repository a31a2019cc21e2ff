"""The three experiments of Li and Príncipe, Functional Bayesian Filter. See docs/benchmarks-paper.md."""

from .command import main

__all__ = ["main"]
