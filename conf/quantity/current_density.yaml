_target_: aet.CurrentDensity
