"""`jfaeq convert`."""

from argparse import Namespace
from pathlib import Path

from jfaeq.networks.schedule import Schedule


def run(args: Namespace) -> None:
    schedule = Schedule.load(args.source)
    if Path(args.target).exists() and not hasattr(args, "overwrite"):
        raise ValueError(f"{args.target} exists; choose another name, or add --overwrite")
    schedule.save(args.target)
    print(f"Wrote {args.target}")
