"""Channels as (subcarriers, antennas, users) arrays: generated, or read from files."""

from jfaeq.channels.files import load
from jfaeq.channels.models import Model, mmmagic
from jfaeq.channels.taps import rayleigh

__all__ = ["Model", "load", "mmmagic", "rayleigh"]
