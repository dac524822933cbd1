"""Checks of the data and of a result. Each takes plain evidence, and gives a finding or nothing."""
