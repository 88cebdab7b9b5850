"""Loci and genes on real genotypes: python -m benchmarks.loci [--quick]"""
