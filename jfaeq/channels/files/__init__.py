"""Channels from files, as frequency responses or paths. `loading` runs these stages:

1. `containers` lists a file's arrays, in any format.
2. `candidates` says which could be the channel, with which `delays`.
3. `layouts` has one entry per tool. Each claims a `reading`, which `evidence` may contradict.
4. `decision` takes the only survivor, or refuses: with flags if a layout has evidence.
5. `contents`, `validation`, `grouping` and `powers` make a `ChannelSet` of it.
"""

from jfaeq.channels.files.channel_set import ChannelSet
from jfaeq.channels.files.loading import load

__all__ = ["ChannelSet", "load"]
