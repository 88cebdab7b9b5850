"""Tests of genes, loci and other units. Each is the hypothesis that none of its rows has an
effect. Start reading at `verdicts.judge_units`."""
