"""How a bag is stored, and what its bytes mean."""
