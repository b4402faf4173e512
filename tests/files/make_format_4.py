"""Writes format-4.npz: run `python tests/files/make_format_4.py`.

Do so only while no release writes format 4. After that, the sample stands for users' files.
"""

from pathlib import Path

import ergomfg

SAMPLE = Path(__file__).with_name("format-4.npz")
GAME = ergomfg.Game(
    "x",
    "0.2 + 0.1 x + 0.05 m",
    "m",
    grid=[5],
    domain=ergomfg.Domain(boundary="walls"),
    horizon=ergomfg.Horizon(1, 2, "1 + x"),
    populations={"east": {}, "west": {"potential": "1 - x"}},
    objective="social",
)

if __name__ == "__main__":
    ergomfg.solve(GAME).save(SAMPLE)
