"""The matrix and the sample sheet as files: what is read, and what is refused."""

import numpy as np
import polars as pl
import pytest

SIGNED = ("--p", "p", "--effect", "change")


@pytest.fixture
def files(tmp_path):
    def write(matrix, sheet, design="group"):
        matrix.write_csv(tmp_path / "m.csv")
        sheet.write_csv(tmp_path / "s.csv")
        return *SIGNED, "--matrix", "m.csv", "--samples", "s.csv", "--design", design

    return write


def test_the_outputs_say_what_was_done(experiment, files, run_test, tmp_path):
    study = experiment()
    run = run_test(study.table(), *files(study.matrix, study.sheet), "--report", "r.html")
    assert "adaptgmm_p_denoised" in run.results.columns and run.warnings == []
    assert run.summary["columns"]["covariates"] == ["mean expression"]
    assert "test of group" in run.stderr and "shared noise was removed" in run.stderr
    page = (tmp_path / "r.html").read_text()
    assert "16 samples under the design group (14 degrees" in page and "not by a proof" in page
    assert "adaptgmm_p_denoised" not in run_test(study.table(), *SIGNED).results.columns


def test_the_output_of_featurecounts(experiment, files, run_test, tmp_path):
    study = experiment()
    counts = np.round(2**study.logs).astype(int)
    flags = files(study.matrix, study.sheet)
    from_logs = run_test(study.table(), *flags).summary["n_rejected"]
    bams = [f"/data/run 1/{name}.sorted.bam" for name in study.sheet["sample"]]
    lines = ['# Program:featureCounts v2.0.3; Command:"featureCounts" "-a" "genes.gtf"']
    lines.append("\t".join(["Geneid", "Chr", "Start", "End", "Strand", "Length", *bams]))
    for gene, row in zip(study.genes, counts, strict=True):
        lines.append("\t".join([gene, "1;1", "5;90", "60;400", "+;+", "366", *map(str, row)]))
    (tmp_path / "m.csv").write_text("\n".join(lines) + "\n")
    (tmp_path / "m.csv").rename(tmp_path / "counts.txt")
    run = run_test(study.table(), *("counts.txt" if flag == "m.csv" else flag for flag in flags))
    assert "as counts" in run.stderr
    assert run.summary["n_rejected"] == pytest.approx(from_logs, rel=0.1)


def test_samples_named_by_numbers_and_another_identifier(experiment, files, run_test):
    study = experiment()
    expected = run_test(study.table(), *files(study.matrix, study.sheet)).verdicts
    study.sheet = study.sheet.with_columns(sample=pl.int_range(101, 117).cast(str))
    table = study.table().select(pl.lit("x").alias("note"), pl.all())
    assert run_test(table, *files(study.matrix, study.sheet), "--id", "gene").verdicts == expected


def test_rows_that_the_matrix_lacks(experiment, files, run_test):
    study = experiment()
    run = run_test(study.table(), *files(study.matrix.head(1800), study.sheet))
    assert run.warnings == ["unmatched_rows"] and run.summary["n_tested"] == 2000


def swap(sheet):
    return sheet.with_columns(sheet["group"].clone().scatter([0, 15], ["treated", "control"]))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda m, s: (m, swap(s)), ["s0", "s15", "sample sheet"]),
        (lambda m, s: (m, s, "pair"), ["design pair", "group"]),
        (lambda m, s: (m.with_columns(m["gene"].reverse()), s), ["does not reproduce"]),
        (lambda m, s: (m.drop("s3"), s), ["no column", "s3"]),
        (lambda m, s: (m.with_columns(gene="x" + pl.col("gene")), s), ["lacks 2,000", "--id"]),
        (lambda m, s: (pl.concat([m, m.head(1)]), s), ["'g0'", "duplicate"]),
        (lambda m, s: (m, pl.concat([s, s.head(1)])), ["'s0'", "twice"]),
        (lambda m, s: (m, s[[0, 1, 8, 9]]), ["2 residual degrees", "--robust"]),
        (lambda m, s: (m, s.with_columns(group=pl.lit("a"))), ["same for every sample"]),
    ],
)
def test_a_mismatch_is_refused_by_its_cause(spoil, words, experiment, files, refusal):
    study = experiment(drift=0.3)
    error = refusal(1, study.table(), *files(*spoil(study.matrix, study.sheet)))
    assert all(word in error for word in words), error


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize("in_sheet", [True, False])
def test_pairing_must_be_the_test_s(paired, in_sheet, experiment, files, refusal):
    study = experiment(pairs=3)
    sheet = study.sheet if in_sheet or not paired else study.sheet.drop("pair")
    flags = files(study.matrix, sheet, "group" if paired else "pair,group")
    assert "--design" in refusal(1, study.table(paired), *flags)


def test_the_flags_need_each_other_and_a_sign(experiment, files, refusal):
    study = experiment()
    flags = files(study.matrix, study.sheet)
    assert "--design" in refusal(2, study.table(), *flags[:-2])
    assert "--effect" in refusal(2, study.table(), *flags[:2], *flags[4:])
    assert "'batch'" in refusal(2, study.table(), *flags[:-1], "batch")
