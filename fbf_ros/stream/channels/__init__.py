"""From a message's fields to numbers, and back."""
