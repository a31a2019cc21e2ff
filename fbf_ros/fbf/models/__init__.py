"""Process and measurement models, and how they are put together."""
