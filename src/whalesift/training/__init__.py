"""From examples to a model. Only `networks` imports PyTorch, and only to train."""
