"""From a recording and a choice of parts to the arrays of the engine."""
