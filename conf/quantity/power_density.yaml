_target_: aet.PowerDensity
