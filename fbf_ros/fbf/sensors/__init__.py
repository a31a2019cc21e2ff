"""How sensors err: their noises, what the user declares, and what the readings show."""
