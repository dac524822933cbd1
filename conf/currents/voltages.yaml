_target_: aet.LinearVoltages
count: 3
amplitude: 1.0
