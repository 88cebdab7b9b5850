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
    alone = run_test(study.table(), *SIGNED)
    run = run_test(study.table(), *files(study.matrix, study.sheet), "--report", "r.html")
    n_alone = alone.summary["n_rejected"]
    n_added = run.summary["n_rejected"] - n_alone
    assert run.summary["denoising"]["n_added"] == n_added > 0
    assert f"added {n_added} to the {n_alone} that" in run.stderr and "test of group" in run.stderr
    page = (tmp_path / "r.html").read_text()
    assert "16 samples under the design group (14 degrees" in page and "not by a proof" in page
    assert f'id="n_added">{n_added}<' in page
    assert set(run.results.columns) - set(alone.results.columns) == {"adaptgmm_p_denoised"}
    assert run.warnings == alone.warnings


def test_signs_that_only_the_matrix_needs_change_no_other_verdict(experiment, files, run_test):
    """The model gets no signs from Seurat's table."""
    study = experiment(drift=2)
    table = study.table().rename({"p": "p_val", "change": "avg_log2FC"})
    table = table.with_columns(pl.lit(0.5).alias(name) for name in ("pct.1", "pct.2"))
    alone, run = run_test(table), run_test(table, *files(study.matrix, study.sheet)[4:])
    assert alone.summary["procedure"] == "adapt" and run.summary["model"] == alone.summary["model"]
    n_added = run.summary["denoising"]["n_added"]
    assert run.summary["n_rejected"] == alone.summary["n_rejected"] + n_added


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
        (lambda m, s: (m, s[[0, 1, 8, 9]]), ["2 residual degrees", "Leave out --matrix"]),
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


@pytest.mark.parametrize(
    ("folder", "table", "sheet", "design"),
    [
        ("lung", "results", "samples", "response"),
        ("mitochondria", "results", "samples", "group"),
        ("mitochondria", "results_voom", "samples", "group"),
        ("add3", "results", "samples_edited", "SAMPLE_TYPE"),
    ],
)
def test_published_studies_lose_no_hit(run_test, shared, folder, table, sheet, design):
    folder = shared / "studies" / folder
    flags = "--matrix", folder / "matrix.tsv.gz", "--samples", folder / f"{sheet}.csv"
    runs = (run_test(folder / f"{table}.csv.gz", *f) for f in ((), (*flags, "--design", design)))
    before, after = (run.results.filter(adaptgmm_rejected="true") for run in runs)
    added = after.filter(~pl.nth(0).is_in(before[:, 0].implode()))
    assert after.height - added.height == before.height > 0
    assert (added["adaptgmm_p"].cast(float) <= 0.05).all()
