import subprocess

import numpy as np
import pytest

from adaptgmm_cli.engine import bh, rivals
from adaptgmm_cli.engine.covariates import Covariate, to_levels


def test_storey_against_r_s_qvalue(make, program, tmp_path):
    p = make(n=4000)[0].p
    np.savetxt(tmp_path / "p.txt", p)
    script = 'if (requireNamespace("qvalue")) cat(qvalue::qvalue(scan("p.txt"))$qvalues)'
    run = subprocess.run([program("Rscript"), "-e", script], cwd=tmp_path, capture_output=True)
    if not run.stdout:
        program("R's qvalue package")
    assert rivals.storey_pi0(p) < 0.95
    assert rivals.storey(p) == pytest.approx(np.array(run.stdout.split(), float), rel=1e-3)


def test_boca_leek_is_storey_within_each_category(make):
    hypotheses = make(n=6000)[0]
    p, high = hypotheses.p, hypotheses.covariates[0].values > 0.5
    levels = to_levels((Covariate("high", high.astype(int), categorical=True),))
    pi0 = np.where(high, rivals.storey_pi0(p[high]), rivals.storey_pi0(p[~high]))
    assert pi0.min() < 0.6
    assert rivals.boca_leek(p, levels) == pytest.approx(pi0 * bh.adjust(p), rel=0.02)
