"""Imputing several columns, beside mice and miceforest."""
