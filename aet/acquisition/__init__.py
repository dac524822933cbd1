"""From a simulation or a user's file to a dataset, through the one sequence of stages in `stages.py`."""
