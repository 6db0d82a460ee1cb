"""`jfaeq tune`."""

from argparse import Namespace
from typing import Any

from jfaeq.channels.models import MODELS, Model
from jfaeq.cli import plugins
from jfaeq.cli.channel import ages, open_channel, receiver_options
from jfaeq.cli.parser import settings_of
from jfaeq.cli.sweep import links
from jfaeq.cli.values import build, given
from jfaeq.learning.recipe import Recipe
from jfaeq.learning.tuning import tune
from jfaeq.methods.builtin import METHODS
from jfaeq.networks.schedule import Schedule
from jfaeq.progress import say
from jfaeq.receiver.impairments import Impairments
from jfaeq.results.tables import iterations_text, print_table


def run(args: Namespace) -> None:
    if plugins.is_plugin(getattr(args, "loss", "")):
        args.loss = plugins.load(args.loss)
    recipe, receiver = build(Recipe, args), receiver_options(args)
    names = [args.channel] if isinstance(args.channel, str) else args.channel
    channels: list[Any] = [open_channel(name, args) for name in names]
    options = given(args, "iterations", "variant", "word_bits", "init", "quantizer", "normalize")
    if recipe.loss == "ber":
        options["link"], *others = links(args)
        if others:
            raise ValueError("a schedule is trained for one link; give one --mcs")
        if not all(map(callable, channels)):
            options |= given(args, "subcarriers")
    else:
        _check_idle(args, channels, receiver["impairments"])
    options |= given(args, "out", "overwrite")
    options |= given(args, "bits", "levels", "start") or {"bits": 1}
    network = plugins.load(args.network) if "network" in args else None
    options |= {"network": network, "recipe": recipe} | receiver
    trained = tune(channels, progress=True, **options)
    print_report(trained if network is None else trained.schedule)
    print(f"The schedule is in {args.out}")


def _check_idle(args: Namespace, channels: list[Any], impairments: Impairments) -> None:
    """The other losses know no code, and without pilots they see one group of subcarriers."""
    for name in given(args, *settings_of("link")):
        if name != "modulation":  # which the recipe has too
            flag = name.replace("_", "-")
            raise ValueError(f"--{flag} is for --loss ber; add that, or leave it out")
    if impairments.has_pilots or not all(isinstance(channel, Model) for channel in channels):
        return
    group = impairments.group
    # Without a spacing, a model's taps span any band.
    has_taps = ["spacing_hz" not in MODELS[channel.name].settings for channel in channels]
    if hasattr(args, "subcarriers") and not (group > 1 and any(has_taps)):
        say("warning: --subcarriers does nothing here without --loss ber")
    if hasattr(args, "spacing_khz") and group == 1 and not all(has_taps) and not ages(args):
        say("warning: --spacing-khz does nothing without --group or --loss ber")


def print_report(schedule: Schedule) -> None:
    reports, rows = schedule.provenance["report"], []
    rival = "eigen-beams" if schedule.is_first_stage else "fl-mmse"
    for system, report in zip(schedule.provenance["trained_for"], reports, strict=True):
        sinr = report["mean_sinr_db"]
        cells = [sinr[rival], sinr["tuned"], sinr["lmmse"]]
        if "unconstrained" in sinr:
            cells.append(sinr["unconstrained"] - sinr["tuned"])
        name = "{channel} {antennas}×{users}".format(**system)
        rows.append([name, report["samples"], *(f"{cell:.2f}" for cell in cells)])
    method, length = schedule.label, iterations_text([{schedule.unit: schedule.iterations}])
    case = ", ".join(
        filter(None, [str(schedule.alphabet), length, f"{reports[0]['snr_db']:g} dB SNR"])
    )
    print(f"Mean SINR in dB on held-out channels ({case}):")
    header = ["channel", "samples", METHODS[rival].look[0], method, "L-MMSE", "cost of the grid"]
    print_table(header[: len(rows[0])], rows)
    if "predicted_ber" in reports[0]:
        columns = ("fl-mmse", "start", "tuned", "lmmse")
        rows = [
            [row[0], *(f"{report['predicted_ber'][name]:.2e}" for name in columns)]
            for row, report in zip(rows, reports, strict=True)
        ]
        print("Predicted BER on the same drops, which are weighted; `jfaeq ber` counts errors:")
        print_table(["channel", "FL-MMSE", "start", method, "L-MMSE"], rows)
