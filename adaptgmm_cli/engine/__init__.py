"""The statistics: arrays in, result out. Start reading at `plan`, and then `procedure.decide`.

This file imports nothing, so that the command line can read `settings` without loading NumPy.
"""
