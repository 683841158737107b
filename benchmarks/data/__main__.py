"""Build the folder of market data from its public repositories."""

import argparse
from pathlib import Path
from subprocess import CalledProcessError
from tempfile import TemporaryDirectory

from .build import build
from .folder import VARIABLE
from .sources import Clones


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.data", description=__doc__)
    parser.add_argument("folder", type=Path, help="where the data goes; it must not exist yet")
    parser.add_argument("--clones", type=Path, help="a folder in which to find and keep the clones")
    arguments = parser.parse_args()
    folder = arguments.folder.resolve()
    if folder.exists():
        parser.error(f"{folder} exists already")
    folder.parent.mkdir(parents=True, exist_ok=True)
    # Built beside its place and then renamed, so that a failure leaves no part of it.
    with TemporaryDirectory(dir=folder.parent) as scratch:
        (unfinished := Path(scratch, "data")).mkdir()
        try:
            build(Clones(arguments.clones or Path(scratch, "clones")), unfinished)
        except CalledProcessError as error:
            parser.exit(1, f"Nothing was written, as this failed: {' '.join(map(str, error.cmd))}\n")
        unfinished.rename(folder)
    print(f"Built. Set {VARIABLE}={folder} to use it.")


if __name__ == "__main__":
    main()
