_target_: aet.LinearCurrents
count: 3
amplitude: 1.0
