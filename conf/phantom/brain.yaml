_target_: aet.phantom
name: brain
