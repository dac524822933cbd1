_target_: aet.LimitedCurrents
angle: 180
count: 4
amplitude: 1.0
sector_only: false
