# Tetrahedra; size=0.0155 gives over 100,000 nodes.
_target_: aet.Ball
size: 0.03
data_ratio: 0.75
