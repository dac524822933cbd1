"""All that is kept, and its formats: MLflow, run folders and attempts in flight."""
