"""The channels of 3GPP TR 38.901 V19.2, section 7.5, for outdoor users in the uplink."""
