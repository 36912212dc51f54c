"""Every number by which a fill is judged, with its source or its reason.

A fill is sampled five times a second. Each number has a test on either side of it, and
`python -m benchmarks.thresholds` shows that one fails if the number is ten times out.
"""

# Uncertainties at 95 %, as shares of the mass that they apply to

# Mass for which the meter states none. Assumed: with no subsonic curve, simulated top-offs were
# up to a quarter out.
ESTIMATE_ERROR = 0.25
# The vented hose. Assumed: its volume is known to 3 %, and its temperature to 10 K, which is 4 %.
VENTED_ERROR = 0.05
# Gas rushes into the vented hose in about this time, and one cycle's share of it may be misread.
# Assumed: in simulation, 12 g were read up to 2.4 g too high at 25 Hz.
HOSE_RUSH_US = 200_000

# Shares of the delivered mass

# Gas that probably passed under the smallest drop that is metered. Assumed: half of the 2 % that
# OIML R 139's class 2 allows a whole dispenser.
MOST_UNMETERED = 0.01
# The most that can have passed so. Assumed: beyond the fill's own mass, a stuck sensor may have
# hidden most of the fill.
MOST_UNMETERED_BOUND = 1.0
# Estimated mass, at a site that reviews it. Assumed: the travel of the valves always gives a
# little, and 1 % of a fill at ESTIMATE_ERROR is only 0.25 %.
MOST_UNREVIEWED = 0.01
# What a difference between p1 and p2 at rest could have cost. Assumed: with the meter's other
# errors, this is about 1 %.
MOST_MISMATCH_COST = 0.007
# The uncertainty of flow that no rest has followed. Assumed: a tenth of class 2's 2 % is too little
# to matter, and a fill that was choked to its end has nothing to settle.
MOST_UNSETTLED = 0.002

# The two pressure sensors

# The difference that may remain at rest once p2 is matched to p1, as a share of what unmatched
# sensors may show. Assumed: matching leaves hysteresis and warming, about this part of the error.
MATCHED_TOLERANCE = 0.15
# To that are added so many standard uncertainties of the match. A normal error exceeds four of
# them once in 16,000 times.
MATCH_SIGMAS = 4.0
# The smallest change of pressure that is not noise, as a share of the smallest metered drop.
# Assumed: that is about 0.1 % of span, or ten times a transmitter's noise.
NOTICEABLE_CHANGE = 0.2
# The largest drop at the start of a fill that is taken for the sensors' own offset, as the same
# share. Assumed: a larger one is a shut valve between the taps, or the flow that began the fill.
LARGEST_OFFSET = 0.5
# Samples in a row with p2 above p1. Assumed: one alone may be a pressure wave from a valve.
REVERSED_SAMPLES = 2

# Signals that stop changing while gas flows

# A signal is lively if its counts changed in this share of the last ten samples or so. Assumed:
# noise changes them nearly always, and a quiet signal on a coarse converter seldom.
LIVELY_SHARE = 0.25
# A lively signal has frozen after so many samples with no change. Assumed: at LIVELY_SHARE, that
# happens by chance less than once in a million times.
FROZEN_SAMPLES = 50
# A step of t1 from one sample to the next. Assumed: a probe with a lag of a second or more cannot
# stop dead after moving this fast.
JUMP_K = 0.15
# So t1 has frozen if so many samples with no change follow such a step. Assumed: one probe's lag.
FROZEN_SAMPLES_AFTER_JUMP = 10
# t1 is stuck if it never changes in a fill of so many samples. Assumed: 5 s of flow warms or cools
# any probe.
SHORTEST_CHECKED_FILL = 25
# That holds only if p1 changed in this share of them. Assumed: otherwise the rig itself is steady.
MOVING_SHARE = 0.5

# After the valves have shut

# The mean change of p1 - p2 in a cycle of a rest, as a share of what sound sensors may differ by.
# Assumed: this is over 20 times the noise of either grade of transmitter.
NOISY_DROP = 0.25
# The same for t1. Assumed: ten times a thermocouple's noise, and no probe in still gas is so quick.
NOISY_K = 1.0
# The mass of the second half of the wait, over that of the first. Assumed: a line that is filling
# up passes far less, and a leak or a failed sensor as much again.
DYING_FLOW_RATIO = 0.25
# How much warmer than measured the hose may be taken, to find its state in the gas table.
# Assumed: this moves a density by about 1 %.
MOST_HOSE_WARMING_K = 2.0
