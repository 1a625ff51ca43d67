"""Reading 10,000 frames of 5×64 at once, against one call for each frame."""

import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.io import savemat

from cvxsec.io import load_channels, load_frames

FRAMES = 10_000
CALLS = 5  # Calls for one frame are too slow to make them all.


def main() -> None:
    capture = np.random.default_rng(0).normal(size=(FRAMES, 5, 64, 2)) @ [1, 1j]
    cell = np.empty((FRAMES, 1), dtype=object)
    cell[:, 0] = list(capture)
    print(f"{'.mat holds':12}{'seconds':>9}{'times faster':>14}")
    for name, value in {"an array": capture, "a cell": cell}.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "capture.mat"
            savemat(path, {"csi": value}, do_compression=True)
            began = time.perf_counter()
            frames = load_frames(path, "csi[*]")
            at_once, began = time.perf_counter() - began, time.perf_counter()
            singly = [load_channels(path, f"csi[{number}]") for number in range(CALLS)]
            one_by_one = (time.perf_counter() - began) * FRAMES / CALLS
        assert singly == frames[:CALLS]
        print(f"{name:12}{at_once:9.1f}{one_by_one / at_once:14,.0f}")


if __name__ == "__main__":
    main()
