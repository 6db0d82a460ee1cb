"""How a script that makes shipped files begins."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from jfaeq.cli.runtime import start_jax


def begin(parser: ArgumentParser, folder: Path) -> Namespace:
    """Add `--seed` and `--out`, whose default is `folder`; parse the flags, and start JAX."""
    add = parser.add_argument
    add("--seed", type=int, default=0, help="default 0, that of the shipped files")
    add("--out", type=Path, default=folder, help="default: replace the package's own files")
    args = parser.parse_args()
    start_jax()
    args.out.mkdir(parents=True, exist_ok=True)
    return args
