"""Readers of users' files. Each returns clean arrays or raises an InputError that names the file."""
