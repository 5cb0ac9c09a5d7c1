# SPDX-License-Identifier: GPL-3.0-or-later
"""The thresholds that decide ``valid``. Each group names the command that calibrates it.

Users are promised that at most 1% of frames of noise are valid. Evidence is in nats: the natural
logarithm of a likelihood ratio.
"""

# Between arrays, and in the paper's methods: ./run measure arrays

# The share of frames of noise in which the search may find a plane wave.
PLANE_WAVE_FALSE_ALARMS = 0.009
# Fitted in turns with a static part, noise passes a little more often: so only this share of a
# path's energy counts there.
SHARE_BESIDE_STATIC = 0.96
# The chance that an F-test rejects a true plane wave, or that a sound block is set aside.
FALSE_REJECTIONS = 1e-4
# The chance that noise passes for one more path of a direct channel.
DIRECT_PATH_FALSE_ALARMS = 1e-3
# The chance that a pair of beams through the surface has gains steady enough to pass as direct.
STEADY_GAIN_CHANCE = 0.01
# A diffuse direct channel shows if the blocks' matched filters add up to this many times the energy
# that they have apart. Unrelated blocks give 1, and a static channel 1.8 or more.
DIFFUSE_COHERENCE = 1.5
# The SNR of a whole frame above which it is strong: five times what noise's best lobe reaches.
STRONG_SNR = 100.0
# The scan's lobe is taken without a wide search if the runner-up scores less than this of it.
RUNNER_UP_SHARE = 0.7
# The least posterior probability of the best lobe: in a strong frame, and in a weak one.
LOBE_PROBABILITY, WEAK_LOBE_PROBABILITY = 0.8, 0.5
# The same where echoes disturb the blocks' gains, so that their spread has to be estimated too.
ECHO_LOBE_PROBABILITY = 0.9
# Training beams are narrow if the mean square of a path's energy in a block is this many times its
# squared mean. Ten random beams at each end give 1.2, three give 1.8, and ten of 32 DFT beams 5.
NARROW_BEAM_PEAK = 3.0
# Under such beams, how many lobes may be expected to fit random gains as well as the path does.
NARROW_BEAM_LOBES = 1.0
# And the least share of what passes through its beams that one plane wave must explain there.
NARROW_BEAM_SHARE = 0.9
# A frame is refused for a doubtful path only if that has this many times a sure path's amplitude.
STRONGER_RIVAL = 1.2
# A direction is unlit below this share of the patterns' mean power, and a codebook has gaps if more
# than this share of all directions is. Two random patterns leave 2% unlit.
UNLIT, GAPS_SHARE = 0.1, 0.1
# With a codebook that leaves gaps, the most that a fit may leave of the signal. More suggests that
# it found an echo, while the strongest path lies in a gap.
ECHO_SHARE_WITH_GAPS = 0.5
# The largest standard error of the surface's direction, in beamwidths (peak to first null).
DIRECTION_ERROR_BEAMWIDTHS = 0.25
# Gains that a plane wave fits only in part follow the patterns if random gains fit as well by less
# than this chance, or if it explains this share of them, which is all that a few blocks can show.
RANDOM_GAINS_CHANCE, CLOSE_FIT_SHARE = 0.01, 0.9
# Gains of which a plane wave explains less than this share are incoherent if one direction explains
# their magnitudes better than random ones would by this chance.
LOOSE_FIT_SHARE, RANDOM_MAGNITUDES_CHANCE = 0.8, 0.02
# A fit is refused if it predicts less than the first share of a frame's energy, while the blocks'
# top singular values show a signal of more than the second.
LEAST_PREDICTED_SHARE, CLEAR_SIGNAL_SHARE = 0.08, 0.4
# A block is an outlier if its residual energy exceeds this many times the median block's, and also
# this share of the strongest fitted block.
OUTLIER_OVER_MEDIAN, OUTLIER_SHARE_OF_FIT = 10.0, 0.1
# So is a block with one sample of this many times the mean residual power, above all fitted ones.
SPIKE_OVER_MEAN = 40.0
# Blocks that are merely loud are set aside if the fit then predicts this many times as much.
CLEARLY_BETTER = 1.5
# With a direct channel's drift divided out, a fit must predict this well: a little drift is left,
# and could pass for a weak path.
DRIFT_FREE_HOLDOUT_DB = -3.0
# A direct channel gives a valid link by itself if the surface could add at most this share to its
# amplitude, which is 0.8 dB.
NEGLIGIBLE_SURFACE_SHARE = 0.1


# For one number a sounding: ./run measure surface

# How many paths as good as the one found a search may expect in a frame of noise. It is short of
# 1%, as the count is not exact, and the tests below have their shares too.
SURFACE_FALSE_ALARMS = 0.005
# The same for a path in the specular direction, which needs no search.
SPECULAR_FALSE_ALARMS = 0.001
# The count misses some freedom: of the choice between plane and curved, of earlier paths that move
# with a new one, and of magnitudes that no static term keeps nearly linear. Each costs this much.
CURVED_PENALTY, FURTHER_PATH_PENALTY, NONLINEAR_PENALTY = 2.0, 3.0, 2.5
# What a curved wavefront must gain over a plane one. Noise gives it under once in a hundred.
CURVATURE_COST = 6.0
# The evidence for scattering with no path. Noise reaches it less than once in a thousand.
SCATTERING_EVIDENCE = 5.5

# Disturbances: ./run measure surface disturbed noise

# Samples have no common phase if, without their phases, they keep less than this share of their
# variance. Those of noise keep 0.21 of it, and more beside a static path.
INCOHERENT_SHARE = 0.13
# A reading is suspect if its squared error is this many times the usual, by its real numbers.
OUTLIER_RATIOS = {2: 11.0, 1: 18.0}
# To be set aside it must improve the fit by this much, and by the log of the number of soundings.
OUTLIER_COST = 2.0
# No more of a frame is ever set aside as outliers.
MAX_OUTLIER_SHARE = 0.25
# Drift must improve the fit by this much, and by this much more for each of its terms.
DRIFT_COST, DRIFT_TERM_COST = 3.0, 3.0

# Patterns that are not random: ./run measure surface codebooks measured

# Patterns count as random while their mean squared correlation is under this many times that of
# random ones, and the fourth moment of their beam patterns under this; random ones have 2.
MAX_COUPLING, BEAM_PEAK = 2.5, 3.5
# Patterns that differ in no more than this share of the elements count as repeats.
NEAR_REPEAT = 0.01
# Where the patterns plainly matter, a path that falls this far short of detection is examined too.
CODEBOOK_EVIDENCE = -3.0
# The search is repeated on subsets. In this share of them both sines must come back, to within this
# share of the distance from a beam's peak to its first null. Each is horizontal, then vertical:
# codebooks probe the vertical least.
RECURRENCE, RECURRENCE_TOLERANCE = (0.8, 0.6), (0.7, 1.0)
# Direction aside, it is enough that nine in ten subsets agree on the pattern to this many dB,
# and predict the soundings that they lack this well.
AGREEMENT_DB, AGREEING_HOLDOUT_DB = 1.0, -6.0
# The most that the chosen pattern may lose on the subsets' own channels, in dB and on average. Near
# a surface, beams can agree on a direction and not on the wavefront. Stripes and chessboards are
# exempt: they probe little but the axes, and on turntables a direction that recurred was right.
MAX_SUBSET_LOSS_DB = 2.0
# The most leave-one-out error that a fit may have, in dB, by the real numbers in a reading.
CODEBOOK_HOLDOUT_DB = {2: -2.0, 1: -5.0}
# No more of all directions may be dark: excited with under this share of the mean power.
MAX_DARK_SHARE, DARK = 0.25, 0.01
# No more of the elements may stay the same in every pattern.
MAX_UNCHANGED_SHARE = 0.5
# The chance in noise below which repeated readings show that the patterns matter.
EFFECT_CHANCE = 0.005
# Short of that, the best pattern tried is still offered if it gains this much on the median one.
# On a turntable, runs in which the patterns did nothing reached 1 dB.
WINNER_GAIN_DB = 3.0
# It must also lie this many standard deviations or 6 dB above that one, unless repeats agree better
# than noise would by this chance.
WINNER_DEVIATIONS, WINNER_EFFECT_CHANCE = 3.5, 0.1


# For the sounder: ./run measure sounder

# The evidence for a path before its pattern is tried, and before it is valid without having been.
SOUNDER_EVIDENCE, UNTRIED_EVIDENCE = 8.0, 14.0
# What an untried pattern may be expected to lose, in dB, and still be valid.
UNTRIED_LOSS_DB = 0.7


# For ``confirmed``, wherever a pattern is measured: ./run measure testbed trial

# A pattern may measure this far below its prediction, and this many standard deviations further.
CONFIRMING_DB, CONFIRMING_DEVIATIONS = 3.0, 2.0
# It must also exceed all off by this share of the margin that was predicted.
CONFIRMING_MARGIN = 0.5


# For several frequencies: ./run measure wideband noise disturbed

# A wavefront whose like a search of noise finds less often than this needs no further test.
CERTAIN_FALSE_ALARMS = 1e-6
# A frame gets several looks, which share the 1%. So a path needs this evidence beyond narrowband
# detection: at the first look, and at any other delay or once the packets are aligned.
FIRST_LOOK_EVIDENCE, FURTHER_LOOK_EVIDENCE = 1.0, 4.0
# The first look counts as any other, unless its delay exceeds the lower quartile of the delays by
# this many standard deviations of noise.
PROMINENT_DEVIATIONS = 6.0
# A codebook's path needs this share of both: it must also recur in subsets, as noise seldom does.
CODEBOOK_LOOKS = 0.5
# A further path is kept if a search of noise would find its like less often than this.
ECHO_FALSE_ALARMS = 0.03
# Packets are aligned one by one if their phases hold this many times the errors that their levels
# do, and this share of all errors; or if they drifted, and it removes that share of the latter.
MISALIGNED_RATIO, MISALIGNED_SHARE = 4.0, 0.25
# Aligned packets have gains of their own if their levels hold this share of all errors.
OWN_GAIN_SHARE = 0.5
# The path's effect on the levels must then be this many standard errors, since only they show its
# phase. Or else that error must change the best pattern's power by less than this share.
LEVEL_DEVIATIONS, HARMLESS_POWER_ERROR = 2.5, 0.35
# An outlier at one delay stays aside if its errors over the band are this many times
# the median sounding's, in power.
SUSPECT_RATIO = 4.0
# A point is an outlier at this many times the median power of its packet, and of its subcarrier.
OUTLYING_POINT_RATIO = 50.0
# A subcarrier that varies more than this many times the median one is weighted down to that.
NOISY_SUBCARRIER_RATIO = 4.0
