"""Run another package's imputer in its own process."""

import os
import subprocess
import tempfile
from pathlib import Path

import pandas as pd

HERE = Path(__file__).parent
PEERS = {
    "mice": ("Rscript", "mice.R", "default"),
    "mice_cart": ("Rscript", "mice.R", "cart"),
    "miceforest": (os.environ.get("MICEFOREST_PYTHON", "python"), "forests.py", "default"),
}
_PROGRAMS = PEERS | {"smcfcs": ("Rscript", "smcfcs.R", "")}  # which must be given a model


def run_peer(
    peer: str, holes: pd.DataFrame, imputations: int, seed: int, model: str = ""
) -> tuple[list[pd.DataFrame], float]:
    """The completed frames, and the seconds that the peer says it took."""
    program, script, method = _PROGRAMS[peer]
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "in.csv")
        target = Path(folder, "out.csv")
        holes.to_csv(source, index=False)
        arguments = [HERE / script, source, target, model or method, imputations, seed]
        done = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"{peer} could not be run:\n{done.stderr}")
        stacked = pd.read_csv(target, float_precision="round_trip")
    frames = [_like(frame[holes.columns], holes) for _, frame in stacked.groupby(".imp")]
    return frames, float(done.stdout.split()[-1])


def _like(frame: pd.DataFrame, holes: pd.DataFrame) -> pd.DataFrame:
    """R writes 15 digits, which can move a value across a quantile that it was equal to."""
    frame = frame.astype(holes.dtypes).set_axis(holes.index)
    for name in holes.select_dtypes(float):
        exact = {float(f"{value:.13g}"): value for value in holes[name].dropna()}
        frame[name] = [exact.get(float(f"{value:.13g}"), value) for value in frame[name]]
    return frame
