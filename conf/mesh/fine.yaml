# Ten times the nodes of paper.
_target_: aet.Disk
size: 0.0033
data_ratio: 0.64
