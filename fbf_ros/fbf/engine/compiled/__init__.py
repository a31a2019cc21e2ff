"""The engine's steps as loops over one lane at a time, for Numba. Only its documented interface is used."""
