_target_: aet.Shapes
shapes:
  - {shape: disk, center: [-0.2, 0.1], radius: 0.13, value: 100}
  - {shape: disk, center: [0.2, -0.1], radius: 0.13, value: 0.01}
