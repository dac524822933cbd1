_target_: aet.TGV
beta: 0.03
smoothing: 0.1
edges: null
