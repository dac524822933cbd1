"""Fields and signals, drawn with Matplotlib."""
