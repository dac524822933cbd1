_target_: aet.phantom
name: heart_lungs
