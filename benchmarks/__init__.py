"""Measurements behind the docs' figures. The Makefile has a target for each."""

from adaptgmm_cli.resources import cap_threads

cap_threads(1)
