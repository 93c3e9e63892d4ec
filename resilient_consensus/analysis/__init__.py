"""Bags, replay, metrics and the report. docs/bags.md has the rest."""
