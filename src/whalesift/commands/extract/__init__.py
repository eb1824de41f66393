"""`extract`: the detected audio alone, as clips or as one condensed recording."""
