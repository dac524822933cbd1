_target_: aet.ElectrodeCurrents
electrodes: 16
coverage: 0.5
impedance: 0.02
pattern: trigonometric
count: null
amplitude: 1.0
angle: 360
