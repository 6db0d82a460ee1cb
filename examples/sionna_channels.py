"""Draw channels with Sionna, and hand them to jfaeq without a file.

It needs `pip install sionna-no-rt`.
"""

from sionna.phy import channel, config
from sionna.phy.channel import tr38901

import jfaeq

DROPS, USERS, SUBCARRIERS, CARRIER_HZ = 16, 4, 48, 28e9

config.seed = 0
device = tr38901.PanelArray(1, 1, "single", "V", "omni", CARRIER_HZ)
station = tr38901.PanelArray(4, 8, "dual", "cross", "38.901", CARRIER_HZ)
cell = tr38901.UMi(CARRIER_HZ, "low", device, station, "uplink")
cell.set_topology(*channel.gen_single_sector_topology(DROPS, USERS, "umi"))
frequencies = channel.subcarrier_frequencies(SUBCARRIERS, 120e3)
h = channel.cir_to_ofdm_channel(frequencies, *cell(1, 1.0))

# jfaeq recognizes Sionna's seven axes, and says how it read them. The users' path losses differ,
# so they get power control.
drops = jfaeq.channels.load(h.cpu().numpy(), power_control=True)
result = jfaeq.simulate(
    drops, ["lmmse", "fl-mmse", "fame-plus"], bits=1, snr_db=[6, 12], subcarriers=48, frames=DROPS
)
print(result)
