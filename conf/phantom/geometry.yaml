_target_: aet.phantom
name: geometry
