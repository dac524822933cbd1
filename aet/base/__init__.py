"""What every layer may use: errors, array types, safe files, the cache and fixed arithmetic."""
