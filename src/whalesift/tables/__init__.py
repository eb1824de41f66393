"""Annotation tables, one module per format."""
