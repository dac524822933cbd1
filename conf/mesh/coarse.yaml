# For tests and quick trials.
_target_: aet.Disk
size: 0.035
data_ratio: 0.64
