"""`detect`: bringing a run up to date with its inputs."""
