"""How alike two situations are."""
