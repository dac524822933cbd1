"""The Hydra application and its launchers; starting and watching workers."""
