_target_: aet.read_shapes
path: ???
coordinates: null
