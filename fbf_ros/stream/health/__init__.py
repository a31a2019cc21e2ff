"""What the stream has to say about itself, as data."""
