"""Examples to learn from: out of labels, verdicts or clips."""
