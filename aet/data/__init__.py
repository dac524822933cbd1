"""Plain values that need no solver: the dataset, its drive and acoustics, and estimates of its noise."""
