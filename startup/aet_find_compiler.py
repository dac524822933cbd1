"""Lets DOLFINx compile forms in a conda environment that has not been activated.

Conda's Python looks for `gcc` on the PATH, where its own compiler is only after activation. Python imports
this module as it starts, because of the `.pth` file beside it. Outside conda it does nothing.
"""

import os
import sys

_compiler = os.path.join(sys.base_prefix, "bin", "gcc")
if os.path.isdir(os.path.join(sys.base_prefix, "conda-meta")) and os.path.exists(_compiler):
    os.environ.setdefault("CC", _compiler)
