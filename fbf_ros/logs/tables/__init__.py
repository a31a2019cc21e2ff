"""How a table of text is laid out, and what its cells mean."""
