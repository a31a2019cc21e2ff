"""How a sensor errs."""
