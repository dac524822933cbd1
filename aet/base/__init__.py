"""What every layer may use: errors, array types, safe files and the cache."""
