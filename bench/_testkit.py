"""Importing this lets a benchmark import the modules in the folder `testkit`."""

import pathlib
import sys

sys.path.insert(0, str(pathlib.Path(__file__).parent.parent / "testkit"))
