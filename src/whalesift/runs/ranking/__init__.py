"""The only writer of a run's probabilities."""
