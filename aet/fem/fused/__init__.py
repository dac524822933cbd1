"""An accelerator for the power density: its forms and their derivatives as C kernels.

Only `fem/forward.py` knows of this package.
"""
