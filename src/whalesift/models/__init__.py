"""From features to probabilities, and the files that hold models. Nothing here needs PyTorch."""
