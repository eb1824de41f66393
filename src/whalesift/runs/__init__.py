"""The run folder: its database, scheduling, presence and extraction."""
