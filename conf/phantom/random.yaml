_target_: aet.RandomPhantom
seed: 0
kind: blocky
