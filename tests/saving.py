"""Files as other programs write them."""

import h5py
import numpy as np


def save_mat73(path, variables):
    """MATLAB's HDF5 layout: a text header, and arrays in column-major order."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file.create_dataset(name, data=np.atleast_2d(value).astype(float).T).attrs["MATLAB_class"] = (
                np.bytes_("double")
            )
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def csv_text(header, rows, delimiter=",", decimal=".", newline="\n"):
    lines = [header] if header else []
    lines += [[repr(float(value)).replace(".", decimal) for value in row] for row in rows]
    return "".join(delimiter.join(line) + newline for line in lines)
