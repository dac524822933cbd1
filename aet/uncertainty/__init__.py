"""The posterior distribution of a result, and the map of its standard deviation."""
