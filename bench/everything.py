"""Runs every benchmark in turn, and prints the tables under the commands that made them."""

import pathlib
import subprocess
import sys
import time

SCRIPTS = (
    "overlaps",
    "quantum",
    "w1",
    "classical",
    "unstored",
    "cliffs",
    "specialists",
    "entropic",
    "kernels",
    "unequal_masses",
    "many_marginals",
    "batch",
    "stopping",
    "figures",
)


def main() -> None:
    failed = []
    for name in SCRIPTS:
        print(f"\n## python bench/{name}.py", flush=True)
        start = time.perf_counter()
        script = pathlib.Path(__file__).with_name(f"{name}.py")
        if subprocess.run([sys.executable, script], check=False).returncode:
            failed.append(name)
        print(f"\nThat took {time.perf_counter() - start:.0f} s.", flush=True)
    sys.exit(f"These failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
