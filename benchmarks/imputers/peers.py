"""Run another package's imputer in its own process. Its answers are kept, by their input."""

import hashlib
import os
import subprocess
import tempfile
from pathlib import Path

import pandas as pd

HERE = Path(__file__).parent
KEPT = HERE.parent.parent / "_build" / "benchmarks" / "imputers-peers"
PEERS = {
    "mice": ("Rscript", "mice.R", "default"),
    "mice_cart": ("Rscript", "mice.R", "cart"),
    "miceforest": (os.environ.get("MICEFOREST_PYTHON", "python"), "forests.py", "default"),
}
_PROGRAMS = PEERS | {"smcfcs": ("Rscript", "smcfcs.R", "")}  # which must be given a model


def run_peer(
    peer: str, holes: pd.DataFrame, imputations: int, seed: int, model: str = ""
) -> tuple[list[pd.DataFrame], float]:
    """The completed frames and the processor seconds."""
    program, script, method = _PROGRAMS[peer]
    text = holes.to_csv(index=False)
    digest = hashlib.sha256((model + text).encode()).hexdigest()[:12]
    kept = KEPT / f"{peer}-{imputations}-{seed}-{digest}.pickle"
    if not kept.exists():
        with tempfile.TemporaryDirectory() as folder:
            source, target = Path(folder, "in.csv"), Path(folder, "out.csv")
            source.write_text(text)
            arguments = [HERE / script, source, target, model or method, imputations, seed]
            done = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True)
            if done.returncode:
                raise RuntimeError(f"{peer} could not be run:\n{done.stderr}")
            stacked = pd.read_csv(target, float_precision="round_trip")
        frames = [frame[holes.columns] for _, frame in stacked.groupby(".imp")]
        KEPT.mkdir(parents=True, exist_ok=True)
        pd.to_pickle((frames, float(done.stdout.split()[-1])), kept.with_suffix(".part"))
        kept.with_suffix(".part").replace(kept)
    frames, seconds = pd.read_pickle(kept)
    return [_like(frame, holes) for frame in frames], seconds


def _like(frame: pd.DataFrame, holes: pd.DataFrame) -> pd.DataFrame:
    """R writes 15 digits, which can move a value across a quantile that it was equal to."""
    frame = frame.astype(holes.dtypes).set_axis(holes.index)
    for name in holes.select_dtypes(float):
        exact = {float(f"{value:.13g}"): value for value in holes[name].dropna()}
        frame[name] = [exact.get(float(f"{value:.13g}"), value) for value in frame[name]]
    return frame
