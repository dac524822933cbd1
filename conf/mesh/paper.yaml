# The node counts of the paper's two meshes.
_target_: aet.Disk
size: 0.0106
data_ratio: 0.64
