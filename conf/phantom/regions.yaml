_target_: aet.Regions
values: ???
background: null
