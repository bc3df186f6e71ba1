"""Regions, prepared as predicates on pages and items."""
