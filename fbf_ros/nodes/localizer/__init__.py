"""The localizer node, and the rover that shows it."""
