"""Configs, launching, tracking and resuming, and the worker that solves one problem."""
