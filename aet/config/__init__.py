"""What a run is: its schema, its checks and messages, and its identity."""
