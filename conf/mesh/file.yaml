_target_: aet.MeshFile
path: ???
refinements: 1
