_target_: aet.Shapes
background: 1.0
