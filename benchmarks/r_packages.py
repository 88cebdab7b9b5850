"""Stops a benchmark at its start if R, or a package that it will need, is missing."""

import argparse
import shutil
import subprocess

_PRINT_MISSING = "cat(setdiff(commandArgs(TRUE), rownames(installed.packages())))"


def require_r(parser: argparse.ArgumentParser, *packages: str) -> None:
    if not shutil.which("Rscript"):
        parser.error("this needs R, with the packages that docs/validation.md names")
    printed = subprocess.check_output(["Rscript", "-e", _PRINT_MISSING, *packages], text=True)
    if missing := printed.split():
        parser.error(f"this needs R's {', '.join(missing)}; install them from Bioconductor")
