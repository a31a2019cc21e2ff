"""The estimator node: a lifecycle, topics and services around the stream."""
