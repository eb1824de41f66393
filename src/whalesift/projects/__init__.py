"""Several deployments: their sheet, their folder of runs, their summary and NOAA's tables."""
