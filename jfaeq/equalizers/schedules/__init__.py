"""Schedules: the learned numbers of FAME-FBS, their files, and the shipped ones."""
