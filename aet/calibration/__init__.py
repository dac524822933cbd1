"""Fits of the instrument to its data: the pulse, the gains, the sound speed and the contact impedance."""
