"""The sheet of deployments: a row for each, which `survey` begins and the lab fills in."""
