_target_: aet.LevenbergMarquardt
damping: 1.0
decay: 0.5
tolerance: 0.05
