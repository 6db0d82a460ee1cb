"""Equalizers as values: the built-in ones, a user's own, their costs and their schedules."""
