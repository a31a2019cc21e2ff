"""The joint filter: its equations, its likelihoods and its sparse Gaussian process."""
