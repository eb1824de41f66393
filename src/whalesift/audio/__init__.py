"""Paths and URLs to blocks of samples; clock times."""
