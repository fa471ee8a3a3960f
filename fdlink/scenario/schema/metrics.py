"""The results whose precision can decide when a simulation stops, which `stop.metric` chooses from.

Each is a column of summary.csv, the table of results, and has a 95% confidence interval from the spread
between Monte Carlo trials. scripts/generate_columns.py writes this file from `columns.table`, so that the
user's settings can be checked without loading the simulator. Do not edit it by hand.

In the names, dl is the downlink, ul the uplink, fd both together in full duplex, and si self-interference
(SI). The node is the full-duplex base station, and a cell is a node with its users. A slot is the scheduler's
unit of time. A design is the node's analog canceller taps, precoder and combiner. A reconfiguration renews it
from channel estimates, and a retune sets the taps again. The SINR "by formula" follows Alexandropoulos and
Duarte, arXiv:1705.05148, and takes the hardware for ideal. The extended formula is the closed-form SINR with
the hardware's impairments.

Full-duplex time is the time in which the node both transmits and receives, and an RX chain is the receiver of
one antenna. BER is the bit error rate, and the warm-up is the unmeasured slots before time 0.
"""

METRICS = (
    # The downlink's Shannon rate log2 det(I + H V Vᴴ Hᴴ R⁻¹), for the true channel H, the precoder V in use,
    # and the covariance R of noise and interference. Each cell averages it over the time that is left for
    # data after the overhead (see `overhead_fraction`), with the rate 0 while the link is silent. The cells'
    # averages are then summed.
    "dl_rate_bps_hz",
    # The uplink's Shannon rate, log2(1 + SINR) summed over its streams. It is averaged like `dl_rate_bps_hz`.
    "ul_rate_bps_hz",
    # The sum of the downlink and uplink rates.
    "fd_rate_bps_hz",
    # The downlink's Shannon rate if each stream is decoded separately after the user's linear minimum mean
    # square error (MMSE) equaliser. It is the sum of log2(1 + SINR) over the streams.
    "dl_rate_linear_bps_hz",
    # The sum rate after overhead: `fd_rate_bps_hz` × (1 − `overhead_fraction`), computed for each cell and
    # summed.
    "fd_net_rate_bps_hz",
    # The SINR by the formula for ideal hardware. It is averaged in dB over the streams and slots that carry
    # data, weighted by their numbers of symbols.
    "dl_sinr_db",
    "ul_sinr_db",
    # The SINR by the extended formula, which uses the receiver's actual equaliser, and treats the hardware's
    # impairments and the error in the equaliser's gain as noise. It is averaged like `dl_sinr_db`.
    "dl_sinr_hardware_db",
    "ul_sinr_hardware_db",
    # The SINR measured by comparing the equalised symbols with the transmitted ones. It is averaged like
    # `dl_sinr_db`.
    "dl_sinr_measured_db",
    "ul_sinr_measured_db",
    # The measured bit error rate (BER), before any channel decoding.
    "dl_ber",
    "ul_ber",
    # The theoretical BER of Gray-coded quadrature amplitude modulation in Gaussian noise, at each slot's SINR
    # for ideal hardware. The slots are weighted by their numbers of bits.
    "dl_ber_theory",
    "ul_ber_theory",
    # The uplink's theoretical BER at each slot's SINR by the extended formula. The slots are weighted by
    # their numbers of bits.
    "ul_ber_hardware",
    # The block error rate: the fraction of blocks whose first transmission fails.
    "dl_bler",
    "ul_bler",
    # The fraction of blocks that still fail after their last allowed retransmission.
    "dl_residual_bler",
    "ul_residual_bler",
    # The delivered bits, divided by the elapsed time and the bandwidth. The bandwidth is the symbol rate, or
    # under OFDM the number of subcarriers times their spacing.
    "dl_throughput_bps_hz",
    "ul_throughput_bps_hz",
    # The sum of the downlink and uplink throughputs. A bit that the node relays crosses both links, but is
    # included once, when it reaches its destination.
    "fd_throughput_bps_hz",
    # The fraction of the full-duplex time in which the mean residual SI on every RX chain is within
    # `design.analog_threshold_dbm`. It is 1 if there is no full-duplex time.
    "si_ok_fraction",
    # The residual SI after the analog canceller, on the RX chain that has the most. It is averaged in dB.
    "si_dbm",
    # The fraction of samples that the node's analog-to-digital converters (ADCs) clip.
    "adc_clip_fraction",
    # The node's adjacent-channel leakage ratio: the power that it radiates in its band, divided by the power
    # in the worse adjacent band of the same width. It includes the transmitter's impairments, but not the
    # sidelobes of OFDM. It is empty with an ideal transmitter, or if `waveform.oversampling` is below 3.
    "aclr_db",
    # The fraction of time that is spent on reconfigurations, pilots, guard symbols and cyclic prefixes. A
    # cell's time counts while it is switched on, whether or not it has data to send.
    "overhead_fraction",
    # The number of reconfigurations per second in each active cell. It includes each trial's first design,
    # unless that is made before the counted slots begin, as in a warm-up.
    "reconfigurations_per_s",
    # How many times per second each active cell sets the taps of its analog canceller.
    "retunes_per_s",
    # The mean number of spatial streams while the link transmits.
    "dl_streams",
    "ul_streams",
    # The desensitisation: the rise in the uplink's noise floor after the combiner that the node's own
    # transmitter and receiver cause. It includes the RX chains' quantisation and distortion of every signal,
    # also those of other cells, but not those cells' interference itself. It is averaged in dB over the
    # full-duplex time, and is 0 if there is none.
    "ul_desense_db",
    # The SINR that the uplink loses to full duplex. It is the SINR with the node's transmitter off and a
    # combiner designed for that, minus the actual SINR, both by the extended formula. Unlike `ul_desense_db`,
    # it includes the array gain that the combiner gives up to null the SI. It is averaged in the same way.
    "ul_loss_db",
    # With several cells, the noise rise: the power of noise and interference on an RX chain, divided by its
    # thermal noise. The powers are taken before the combiner, and averaged in mW over the uplink's band and
    # time.
    "ul_noise_rise_db",
    # The interference-to-noise ratio within `ul_noise_rise_db` that is caused by the node's own transmission,
    # after both cancellers.
    "ul_inr_si_db",
    # The interference-to-noise ratio within `ul_noise_rise_db` that is caused by the other sectors of the
    # node's site.
    "ul_inr_sectors_db",
    # The interference-to-noise ratio within `ul_noise_rise_db` that is caused by the nodes of other sites.
    "ul_inr_sites_db",
    # The interference-to-noise ratio within `ul_noise_rise_db` that is caused by the users of other cells.
    "ul_inr_users_db",
    # The interference-to-noise ratio within `ul_noise_rise_db` that is caused by the quantisation, distortion
    # and phase noise that the RX chains would add with no self-interference. What the self-interference adds
    # to those errors is in `ul_inr_si_db`.
    "ul_inr_receiver_db",
    # The outage probability: the fraction of streams and slots whose SINR by the extended formula is below
    # `run.outage_sinr_db`, if that key is set. A scheduled user that is given no stream is one stream in
    # outage. Slots without data are left out. Under OFDM, a slot's SINR is the mean in dB over the
    # subcarriers.
    "dl_outage",
    "ul_outage",
    # The mean squared error of the channel estimate from which a design is computed, relative to the
    # channel's mean power. The estimate is compared with the true channel at the time of the design. The
    # column is empty if the channels are known perfectly and without delay.
    "dl_csi_error_db",
    "ul_csi_error_db",
    # The mean squared error of the estimate of the residual SI channel, relative to that channel's power.
    "si_csi_error_db",
    # The mean user-perceived throughput (UPT). It is `upt_bps` of users.csv, averaged over the link's users
    # and the trials.
    "dl_upt_bps",
    # The 5th, 50th and 95th percentiles of the UPT over the users of all trials, to four significant figures.
    # `_ci95` is the longer side of the interval, and is empty with too few users or trials.
    "dl_upt_p5_bps",
    "dl_upt_p50_bps",
    "dl_upt_p95_bps",
    # The mean user-perceived throughput (UPT). It is `upt_bps` of users.csv, averaged over the link's users
    # and the trials.
    "ul_upt_bps",
    # The 5th, 50th and 95th percentiles of the UPT over the users of all trials, to four significant figures.
    # `_ci95` is the longer side of the interval, and is empty with too few users or trials.
    "ul_upt_p5_bps",
    "ul_upt_p50_bps",
    "ul_upt_p95_bps",
    # The fraction of files that were still in a queue when their trial ended. Each packet of a user's traffic
    # counts as one file, and those that arrived during the warm-up are left out.
    "dl_unfinished_fraction",
    "ul_unfinished_fraction",
    # The fraction of the link's resources that is given to users. The resources are the slots and subcarriers
    # that `scheduler.pattern` allows the link, or all of them if there is no pattern. In half duplex with no
    # pattern, two links that always have data take turns, so each has 0.5. A slot is fully used however few
    # bits it carries, but uplink users that divide the band use only their own resource blocks.
    "dl_utilisation",
    "ul_utilisation",
)
