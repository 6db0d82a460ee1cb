"""The parser that `flags.toml` describes. Nothing here imports JAX.

A flag that is left out is absent from the result, so that the library's default applies.
"""

import re
import sys
import tomllib
from argparse import (
    SUPPRESS,
    Action,
    ArgumentError,
    ArgumentParser,
    ArgumentTypeError,
    Namespace,
    RawDescriptionHelpFormatter,
)
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

import jfaeq
from jfaeq.cli import values
from jfaeq.networks import NETWORKS
from jfaeq.options import choose

TABLE = tomllib.loads(Path(__file__).with_name("flags.toml").read_text("utf-8"))
READERS: dict[str, Callable[[str], Any]] = {
    "text": str,  # which, unlike words, commas do not part
    "words": str,
    "whole": int,
    "number": values.number,
    "range": values.snr_values,
    "mcs": values.mcs_values,
    "array": values.array_shape,
    "format": values.word_format,
    "inches": values.inches,
}
VARIED = (
    *("antennas", "users", "subcarriers", "carrier-ghz", "spacing-khz", "separation-deg"),
    *("pilot-db", "adc-bits", "group", "modes", "symbols", "speed-kmh", "interferers"),
    *("interferer-db", "iterations", "word-bits", "bits", "levels", "ports", "beam-symbols"),
    *("second-levels", "mcs", "seed"),
)
NETWORK_NAMES = ", ".join(name for name, _ in NETWORKS.values())
PHRASES = {
    "channels": "rayleigh (default); mmMAGIC's los or nlos; TR 38.901's umi-los, umi-nlos, uma-los "
    "or uma-nlos; awgn; a MATLAB, Octave, NumPy or HDF5 file; or file.py:function",
    "equalizers": f"fl-mmse, rounded-mmse, {NETWORK_NAMES}, eigen-beams, dft-beams, fame-best, "
    "exhaustive, sdr",
    "first_stages": "fame-beams, eigen-beams and dft-beams",
    "variants": ", ".join(f"{variant} for {name}" for variant, (name, _) in NETWORKS.items()),
    "settings": ", ".join(VARIED),
}


class Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        print(f"jfaeq: error: {message} (see {self.prog} --help)", file=sys.stderr)
        sys.exit(2)


class Vary(Action):
    """Reads `users=4,8` as `("users", [4, 8])`."""

    def __call__(
        self, parser: ArgumentParser, namespace: Namespace, words: Any, option: str | None = None
    ) -> None:
        name, *texts = re.findall(r"[^\s=,;\[\]]+", " ".join(words)) or [""]
        if self.dest in namespace or " ".join(words).count("=") > 1 or not texts:
            raise ArgumentError(self, "give one setting and its values, as in users=4,8,16")
        try:
            flag = choose("setting", name, VARIED)
            read = [value for text in texts for value in values.snr_values(text)]
        except (ArgumentTypeError, ValueError) as error:
            raise ArgumentError(self, str(error)) from None
        numbers = [int(value) if value.is_integer() else value for value in read]
        for value in numbers:
            parser.parse_args([f"--{flag}={value}"])  # so that it is refused as the flag would
        setattr(namespace, self.dest, (flag.replace("-", "_"), numbers))


def parse(arguments: Sequence[str]) -> Namespace:
    parser = Parser(prog="jfaeq", description=jfaeq.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=jfaeq.__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, command in TABLE["commands"].items():
        heading = f"{command['summary']}\n\nexamples:"
        own = commands.add_parser(
            name,
            help=command["summary"],
            usage=f"%(prog)s {command.get('usage', '[options]')}",  # every flag would fill a screen
            description=f"\n  jfaeq {name} ".join([heading, *command["examples"]]),
            formatter_class=RawDescriptionHelpFormatter,
            argument_default=SUPPRESS,
            allow_abbrev=False,
        )
        for group in command["groups"]:
            _add_group(own, group, command)
        own.set_defaults(**command.get("defaults", {}))
    return parser.parse_args([values.mend(word) for word in arguments])


def settings_of(*groups: str) -> list[str]:
    """The names under which the flags of these groups arrive."""
    return [_setting(key) for group in groups for key in TABLE["groups"][group] if key != "title"]


def _setting(flag: str) -> str:
    return flag.split()[0].removeprefix("--").removeprefix("no-").replace("-", "_")


def _add_group(parser: ArgumentParser, name: str, command: dict[str, Any]) -> None:
    flags, note = dict(TABLE["groups"][name]), command.get("notes", {}).get(name)
    title = flags.pop("title", None)
    group = parser.add_argument_group(title, note and note.format(**PHRASES)) if title else parser
    for key, entry in flags.items():
        flag, *value = key.split()
        if flag in command.get("without", ()):
            continue
        if not value:
            action = "store_false" if flag.startswith("--no-") else "store_true"
            group.add_argument(flag, dest=_setting(flag), action=action, help=entry)
            continue
        options = _reading(entry[0], "..." in value or flag in command.get("several", ()))
        options |= {"required": True} if flag in command.get("required", ()) else {}
        group.add_argument(flag, metavar=value[0], help=entry[1].format(**PHRASES), **options)


def _reading(reader: str, is_several: bool) -> dict[str, Any]:
    if reader == "vary":
        return {"nargs": "+", "action": Vary}
    if is_several:
        return values.several(READERS[reader], splits=reader != "text")
    return {"type": READERS[reader]}
