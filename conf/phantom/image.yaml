_target_: aet.Image
path: ???
range: null
labels: null
variable: null
slice: null
coordinates: relative
extent: null
