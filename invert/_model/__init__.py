"""Frozen, validated descriptions of loss systems. Nothing downstream validates again."""
