"""The demos: a simulator, markers for RViz, and `./run demo`, which scores what the topics carry."""
