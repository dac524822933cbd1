"""What drives the current through a mesh's boundary. `protocol.py` says what a drive must offer."""
