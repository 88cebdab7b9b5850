"""Reads what --loci, --units, --blocks and --regions need. `engine.loci` has their statistics."""
