"""The folder of an export: `.npz`, `.mat`, hex, Verilog, and the JSON that describes them."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from jfaeq import storage
from jfaeq.hardware import verilog, words

DESCRIPTION = "export.json"
FORMAT_VERSION = 4
MARK = "jfaeq export, format version"
PLAIN_FILES = ("export.npz", "export.mat", *(f"{name}.hex" for name in words.NAMES))
FIRST_FILES = ("first.hex", "antennas.hex")


def check_free(folder: Path, wanted: dict[str, Any]) -> None:
    """Refuse a folder that holds another export, or other files of the same names.

    The circuit may be added to an export that has none.
    """
    stored = {}
    if (path := folder / DESCRIPTION).exists():
        stored = storage.read_document(path, "export", FORMAT_VERSION).get("configuration", {})
        added = {} if stored.get("rtl") else {name: wanted[name] for name in ("rtl", "llr_bits")}
        storage.check_same(path, stored | added, wanted)
    else:
        storage.check_absent(folder / name for name in PLAIN_FILES)
    if wanted.get("ports") and not stored.get("ports"):
        storage.check_absent(folder / name for name in FIRST_FILES)
    if wanted["rtl"] and not stored.get("rtl"):
        storage.check_absent(_rtl_files(folder))


def write(
    folder: Path,
    configuration: dict[str, Any],
    circuit: verilog.Circuit,
    arrays: dict[str, Any],
    subcarriers: int,
) -> None:
    from scipy.io import savemat

    mark, hex_files = f"{MARK} {FORMAT_VERSION}", words.words(circuit, arrays)
    texts = {
        name: f"// {mark}: {file.layout()}\n{words.to_hex(file.parts, file.part_bits)}"
        for name, file in hex_files.items()
    }
    if configuration["rtl"]:
        matrices, vectors, _ = arrays["y_real"].shape
        sizes = {
            "matrices": matrices,
            "vectors": vectors,
            "corners": arrays["corner_y_real"].shape[1],
            "symbol_bits": arrays["soft_bits"].shape[-1] if "soft_bits" in arrays else 0,
        }
        texts |= verilog.sources(
            circuit, mark, subcarriers, group=arrays["subcarrier"][0].size, **sizes
        )
    for path in [*_rtl_files(folder), *(folder / name for name in FIRST_FILES)]:
        is_stale = path.name not in texts and path.is_file()
        if is_stale and MARK.encode() in b"".join(path.read_bytes().split(b"\n", 2)[:2]):
            path.unlink()  # that of an earlier export, and not the user's own

    layouts = {name: file.layout() for name, file in hex_files.items()}
    body = {"configuration": configuration, "hex": layouts, "versions": storage.versions()}
    storage.write_document(folder / DESCRIPTION, "export", FORMAT_VERSION, body)
    for name, text in texts.items():
        storage.write_atomically(folder / name, text.encode())
    if verilog.SCRIPT in texts:
        script = folder / verilog.SCRIPT
        script.chmod(script.stat().st_mode | 0o111)
    arrays = arrays | {"format_version": np.array(FORMAT_VERSION)}
    npz, mat = io.BytesIO(), io.BytesIO()
    np.savez_compressed(npz, **arrays)
    # As doubles, since MATLAB multiplies neither integer matrices nor complex integers.
    savemat(mat, {name: 1.0 * value for name, value in arrays.items()}, do_compression=True)
    storage.write_atomically(folder / "export.npz", npz.getvalue())
    storage.write_atomically(folder / "export.mat", mat.getvalue())


def _rtl_files(folder: Path) -> list[Path]:
    names = [*verilog.templates(), *(f"{name}.hex" for name in words.RTL_NAMES)]
    return [folder / name for name in names]
