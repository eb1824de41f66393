"""The public functions that join the other packages, one for each command."""
