"""MLflow's dashboard: the views and descriptions that aet gives it, and the server that `aet ui` starts."""
