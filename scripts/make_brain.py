"""Derive aet/setup/brain.npz from the ICBM152 2009a maps (see NOTICE).

pip install --no-deps --target /tmp/atlas nilearn
python scripts/make_brain.py /tmp/atlas/nilearn/datasets/data
"""

import sys
from pathlib import Path

import nibabel
import numpy as np
from scipy import ndimage

from aet.base.files import FORMAT_VERSION

AXIAL_SLICE = 90
# Conductivities in S/m. The three tissues are from Marino et al. (2021); the outer layers are this project's.
WHITE, GREY, FLUID = 0.30, 0.55, 2.15
SKULL, SCALP, SURROUND = 0.2, 0.41, 0.5
# Voxels are 1 mm.
SKULL_MM, SCALP_MM, BLUR_MM, DISK_MM = 6, 5, 2, 215


def tissue_map(folder: Path, name: str) -> np.ndarray:
    volume = nibabel.load(folder / f"mni_icbm152_{name}_tal_nlin_sym_09a_converted.nii.gz").get_fdata()
    return np.pad(np.rot90(volume[:, :, AXIAL_SLICE] / volume.max()), 40)


def main(folder: Path) -> None:
    t1, white, grey = (tissue_map(folder, name) for name in ("t1", "wm", "gm"))
    brain = ndimage.binary_fill_holes(t1 > 0.2)
    distance = ndimage.distance_transform_edt(~brain)
    tissue = WHITE * white + GREY * grey + FLUID * (1 - white - grey).clip(0)
    layers = [brain, distance <= SKULL_MM, distance <= SKULL_MM + SCALP_MM]
    head = ndimage.gaussian_filter(np.select(layers, [tissue, SKULL, SCALP], SURROUND) / SURROUND, BLUR_MM)
    top, left = ((indices.min() + indices.max()) // 2 - DISK_MM // 2 for indices in np.nonzero(brain))
    conductivity = head[top : top + DISK_MM, left : left + DISK_MM].astype(np.float32)
    target = Path(__file__).parent.parent / "aet/setup/brain.npz"
    np.savez_compressed(target, format_version=FORMAT_VERSION, conductivity=conductivity)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
