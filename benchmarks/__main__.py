"""Run parts of the benchmark without Snakemake, and print their tables."""

import argparse
import sys
from pathlib import Path

RESULTS = Path("results/benchmark")


def main() -> None:
    import pandas as pd

    from benchmarks import tables
    from benchmarks.parts import PARTS, measure
    from ergomfg import InvalidInput
    from reproduction.jobs import config, storage
    from reproduction.jobs.errors import Failure

    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    about = f"{', '.join(PARTS)}; with none, print the tables of all the stored results"
    parser.add_argument("parts", nargs="*", metavar="PART", help=about)
    parser.add_argument("--configfile", type=Path, action="append", default=[], metavar="FILE")
    arguments = parser.parse_args()
    if unknown := [part for part in arguments.parts if part not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")

    files = {part: RESULTS / part / "runs.csv" for part in arguments.parts or PARTS}
    try:
        settings = config.load(*map(config.read, arguments.configfile))["benchmark"]
        for part in arguments.parts:
            storage.write_csv(files[part], pd.DataFrame(measure(part, settings)))
    except (Failure, InvalidInput) as error:
        sys.exit(f"error: {error}")
    if not (stored := tables.read(file for file in files.values() if file.exists())):
        sys.exit(f"error: {RESULTS} holds no such measurements")
    print(f"\n{tables.markdown(stored, settings['accuracy'])}")


if __name__ == "__main__":
    sys.path.append(str(Path(__file__).resolve().parents[1] / "workflow"))
    main()
