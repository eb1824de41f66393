"""What is made of runs for others: NOAA's tables."""
