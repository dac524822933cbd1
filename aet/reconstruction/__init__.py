"""Prepares the inverse problem, runs a method on it and scores the iterates. It gives no advice."""
