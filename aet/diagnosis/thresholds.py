"""Where each check draws its line, and why. Residuals, misfits and noise levels are relative to the data."""

# A residual misses at this multiple of its tolerance. The noise itself varies by far less between draws.
MISSED = 1.5
# One row's residual varies more than the mean of all rows, so it may miss by this further factor.
ONE_ROW = 2.0
# No mesh models data more closely than this, whatever tolerance was asked for.
LOWEST_TOLERANCE = 0.002
# A mesh that is too coarse leaves a residual up to the first, and correlated noise one up to the second.
MESH_ERROR = 0.03
CORRELATED_NOISE = 0.1
# A run is still making progress if its second half has lowered the residual to this share.
FALLING = 0.97
# A few nodes overshoot at the edge of any strong inclusion. At the second share, a whole region is held.
TOUCHES_BOUNDS = 0.001
HELD_BY_BOUNDS = 0.01
# Inside a good conductor, the data fall as 1/σ. From about this many backgrounds on, a method that works on σ
# itself finds too little: 8 to 10 for 10, 14 to 17 for 20, and under 30 for 100.
HIGH_CONTRAST = 8.0
# On good data, a run ends below this multiple of its tolerance, and neighbours correlate below the second.
BEYOND_NOISE = 1.15
STRUCTURED = 0.25

# The estimate of the noise is rough, so the data must show this many times more than stated, or less.
MORE_NOISE = 1.5
LESS_NOISE = 4.0
# What shows as noise below the first level may be the body's own detail. A level below the second does no
# harm, even if it is too high.
DETAIL = 0.005
HARMLESS_NOISE = 0.05
# A value this many times the median is no measurement, and it is no accident at so many points.
IMPOSSIBLE = 1e4
FILLED_POINTS = 3

# Inclusions near the boundary shift the estimate of the background by less than this factor.
WRONG_BACKGROUND = 1.6
# A gain that is off by this factor spoils the image's contrast.
WRONG_SCALE = 1.2
# Known values on less than this share of the body hardly fix the scale of σ.
LITTLE_KNOWN = 0.05

# A first iterate that is off the start by this share of the start's contrast has not kept it.
LOST_START = 0.1

# A share of the body below the first is not worth a warning. Above the second, weak data shape the image.
NOTABLE_PART = 0.05
LARGE_PART = 0.25
# Of the data's mean strength: almost none, and so little that one weight of TV for all nodes erases it.
POWERLESS = 0.03
WEAK = 0.2

# A good image leaves about 1 % of the voltages unexplained. Beyond these, the contact impedance is
# uncertain, the voltages are worth a warning, and they refute the image.
UNCERTAIN_VOLTAGES = 0.015
DIFFERENT_VOLTAGES = 0.02
REFUTING_VOLTAGES = 0.05
# Voltages that are off by this factor are more likely in another unit than due to a gain.
OTHER_UNIT = 30
# Noise makes σ vary round an electrode by a factor of up to about 2, if the penalty is not TV.
BLOTCHED = 2.5

# An error of the sound speed that moves the farthest echo by this share of a wavelength spoils the image.
SHIFTED_ECHO = 0.02
# A mesh errs in a pattern's size by about the roughness of its H, and from this roughness on by any factor.
UNRESOLVED = 0.2
# Power densities that are recovered from good signals are less than this many times noisier than those, or
# else below the second level, which still gives a useful image.
NOISIER = 2.0
HARMLESS_UNEXPLAINED = 0.1
