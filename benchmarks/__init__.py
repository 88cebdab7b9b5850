"""Measurements behind the docs' figures. Run each as `python -m benchmarks.NAME`, or by make."""

from adaptgmm_cli.resources import cap_threads

cap_threads(1)
