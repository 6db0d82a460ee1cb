"""Channels as (subcarriers, antennas, users) arrays: generated, or read from files."""

from jfaeq.channels.files import load
from jfaeq.channels.microcell import mmmagic
from jfaeq.channels.models import Model
from jfaeq.channels.taps import rayleigh

__all__ = ["Model", "load", "mmmagic", "rayleigh"]
