"""The only writer of what people decide."""
