"""How a state moves."""
