_target_: aet.phantom
name: spheres
