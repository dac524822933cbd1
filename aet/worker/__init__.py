"""The child process that builds and solves one problem."""
