"""The folder of an export: `.npz`, `.mat`, hex, Verilog, and the JSON that describes them."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from jfaeq import storage
from jfaeq.hardware import verilog, words
from jfaeq.hardware.unit import Unit

DESCRIPTION = "export.json"
FORMAT_VERSION = 3
SINCE_VERSION_2 = {"levels", "impairments", "subcarriers", "matrix_fingerprint", "rtl"}
MARK = "jfaeq export, format version"
PLAIN_FILES = ("export.npz", "export.mat", *(f"{name}.hex" for name in words.NAMES))


def read_configuration(folder: Path) -> dict[str, Any] | None:
    if not (path := folder / DESCRIPTION).exists():
        return None
    return storage.read_document(path, "export", FORMAT_VERSION).get("configuration", {})


def stored_equalizer(configuration: dict[str, Any]) -> dict[str, Any]:
    """As a simulation records it, so that the same command keeps the export's schedule."""
    return {
        "name": configuration.get("equalizer"),
        "levels": configuration.get("levels", 2 ** configuration.get("bits", 0)),
        "schedule": configuration.get("schedule"),
    }


def check_free(folder: Path, stored: dict[str, Any] | None, wanted: dict[str, Any]) -> None:
    """Refuse a folder that holds another export, or other files of the same names.

    The circuit may be added to an export that has none.
    """
    if stored is None:
        storage.check_absent(folder / name for name in PLAIN_FILES)
    else:
        added = {"rtl": True} if "rtl" in wanted else {}
        storage.check_same(folder / DESCRIPTION, stored | added, wanted)
    if "rtl" in wanted and "rtl" not in (stored or {}):
        storage.check_absent(_rtl_files(folder))


def _version(configuration: dict[str, Any]) -> int:
    """The oldest that can hold it."""
    impairments, schedule = (configuration.get(key) or {} for key in ("impairments", "schedule"))
    if impairments.get("modes", 1) > 1 or "interferers" in impairments or "matched" in schedule:
        return 3
    return 2 if SINCE_VERSION_2 & configuration.keys() else 1


def write(
    folder: Path,
    configuration: dict[str, Any],
    unit: Unit,
    arrays: dict[str, Any],
    subcarriers: int,
) -> None:
    from scipy.io import savemat

    version = _version(configuration)
    mark, hex_files = f"{MARK} {version}", words.words(unit, arrays)
    texts = {
        name: f"// {mark}: {file.layout()}\n{words.to_hex(file.parts, file.part_bits)}"
        for name, file in hex_files.items()
    }
    if "rtl" in configuration:
        matrices, vectors, _ = arrays["y_real"].shape
        sizes = {
            "matrices": matrices,
            "vectors": vectors,
            "corners": arrays["corner_y_real"].shape[1],
        }
        texts |= verilog.sources(
            unit, mark, subcarriers, group=arrays["subcarrier"][0].size, **sizes
        )
    else:
        for path in _rtl_files(folder):  # those of an earlier export, and not the user's own
            if path.is_file() and MARK.encode() in b"".join(path.read_bytes().split(b"\n", 2)[:2]):
                path.unlink()

    layouts = {name: file.layout() for name, file in hex_files.items()}
    body = {"configuration": configuration, "hex": layouts, "versions": storage.versions()}
    storage.write_document(folder / DESCRIPTION, "export", version, body)
    for name, text in texts.items():
        storage.write_atomically(folder / name, text.encode())
    if verilog.SCRIPT in texts:
        script = folder / verilog.SCRIPT
        script.chmod(script.stat().st_mode | 0o111)
    arrays = arrays | {"format_version": np.array(version)}
    npz, mat = io.BytesIO(), io.BytesIO()
    np.savez_compressed(npz, **arrays)
    # As doubles, since MATLAB multiplies neither integer matrices nor complex integers.
    savemat(mat, {name: 1.0 * value for name, value in arrays.items()}, do_compression=True)
    storage.write_atomically(folder / "export.npz", npz.getvalue())
    storage.write_atomically(folder / "export.mat", mat.getvalue())


def _rtl_files(folder: Path) -> list[Path]:
    names = [*verilog.templates(), *(f"{name}.hex" for name in words.RTL_NAMES)]
    return [folder / name for name in names]
