_target_: aet.TV
beta: 0.03
smoothing: 0.01
edges: null
