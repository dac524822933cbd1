"""The aet command."""
