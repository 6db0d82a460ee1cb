"""The facts of an experiment, in the words of a title or a legend."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from jfaeq.results.point import Configuration, has_several_mcs

WORDS = {
    "llr": "{} LLRs",
    "biased": "biased",
    "pilot_db": "pilots at {:g} dB",
    "adc_bits": "{}-bit ADCs",
    "group": "groups of {}",
    "modes": "{} modes",
    "interferers": "interferers: {}",
    "interferer_db": "each at {:+g} dB",
    "h_format": "H in Q{0[0]}.{0[1]}",
    "y_format": "y in Q{0[0]}.{0[1]}",
    "estimator": "{} estimator",
    "powers_db": "users at {} dB",
    "symbols": "{} symbols per matrix",
    "speed_kmh": "{:g} km/h",
    "power_control": "no power control",
    "mcs": "MCS {}",
    "snr_db": "{:g} dB SNR",
    "target_ber": "BER {:g}",
    "target_bler": "BLER {:g}",
}
# A title leaves out these values, and None.
UNSAID = {"llr": "exact", "biased": False, "group": 1, "modes": 1, "power_control": True}
UNSAID |= {"interferers": 0, "interferer_db": 0, "estimator": "smooth", "symbols": 1}


def facts_of(configuration: Configuration) -> dict[str, str]:
    channel, link = configuration["channel"], configuration["link"]
    facts = {"channel": channel["name"], "size": "{antennas}×{users}".format(**channel)}
    facts |= {name: f"{channel[name]} {name}" for name in ("antennas", "users")}
    if channel.get("array"):
        facts["array"] = "×".join(map(str, channel["array"])) + " panel"
    if not has_several_mcs(configuration):
        facts["modulation"] = re.sub(r"(?<=\d)(?=\D)", "-", link["modulation"].upper())
    if link["code"] == "nr":
        facts["code"] = f"5G NR table {link['mcs_table']}"
    else:
        facts["code"] = "uncoded" if link["code"] == "none" else f"rate {link['code']}"
    settings = {name: link[name] for name in ("llr", "biased")} | configuration["impairments"]
    settings = {"mcs": None if has_several_mcs(configuration) else link.get("mcs")} | settings
    settings["power_control"] = channel.get("power_control")
    settings["symbols"] = configuration.get("symbols")
    if (settings["symbols"] or 1) > 1:
        settings["speed_kmh"] = channel.get("speed_kmh")
    if name := settings.get("estimator"):
        settings["estimator"] = name.partition("#")[0]  # without its fingerprint
    if powers_db := settings.get("powers_db"):
        settings["powers_db"] = f"{min(powers_db):g} to {max(powers_db):g}"
    said = {name: v for name, v in settings.items() if v is not None and v != UNSAID.get(name)}
    return facts | {name: in_words(name, value) for name, value in said.items()}


def title(facts: Mapping[str, str], width: int = 64) -> str:
    """
    >>> print(title({"channel": "los", "size": "8×2", "users": "2 users", "a": "b"}, width=8))
    los, 8×2,
    b
    """
    rows: list[str] = []
    for name, words in facts.items():
        if name in ("antennas", "users") and "size" in facts:
            continue
        if rows and len(f"{rows[-1]}, {words}") <= width:
            rows[-1] += f", {words}"
        else:
            rows.append(words)
    return ",\n".join(rows)


def in_words(name: str, value: Any) -> str:
    return WORDS.get(name, name.replace("_", " ") + " {}" * (value is not True)).format(value)


def shared(facts: Sequence[Mapping[str, str]]) -> dict[str, str]:
    return {k: words for k, words in facts[0].items() if all(f.get(k) == words for f in facts)}
