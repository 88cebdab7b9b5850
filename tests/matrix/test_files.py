"""The matrix and the sample sheet as files: what is read, and what is refused."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import stats

from adaptgmm_cli import adapt_gmm_frame
from adaptgmm_cli.matrix.sheet import parse_design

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
    assert f"added {n_added} to the" in run.stderr and "test of group" in run.stderr
    page = (tmp_path / "r.html").read_text()
    assert "16 samples under the design group (14 degrees" in page and "not by a proof" in page
    assert f'id="n_added">{n_added}<' in page
    assert set(run.results.columns) - set(alone.results.columns) == {"adaptgmm_p_denoised"}
    assert run.warnings == alone.warnings


def test_signs_that_only_the_matrix_needs_change_no_other_decision(experiment, files, run_test):
    """The model gets no signs from Seurat's table."""
    study = experiment(drift=2)
    table = study.table().rename({"p": "p_val", "change": "avg_log2FC"})
    table = table.with_columns(pl.lit(0.5).alias(name) for name in ("pct.1", "pct.2"))
    alone, run = run_test(table), run_test(table, *files(study.matrix, study.sheet)[4:])
    assert run.results["adaptgmm_weight"].equals(alone.results["adaptgmm_weight"])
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
    expected = run_test(study.table(), *files(study.matrix, study.sheet)).decisions
    study.sheet = study.sheet.with_columns(sample=pl.int_range(101, 117).cast(str))
    table = study.table().select(pl.lit("x").alias("note"), pl.all())
    assert run_test(table, *files(study.matrix, study.sheet), "--id", "gene").decisions == expected


def test_rows_that_the_matrix_lacks(experiment, files, run_test):
    study = experiment()
    run = run_test(study.table(), *files(study.matrix.head(1800), study.sheet))
    assert run.warnings == ["unmatched_rows"] and run.summary["n_tested"] == 2000


def with_slip(sheet):
    return sheet.with_columns(sheet["pair"].cast(pl.String).scatter(0, "n/a?"))


def with_thousands_points(matrix):
    counts = (pl.exclude("gene") * np.log(2)).exp().round()
    return matrix.with_columns(pl.when(counts < 1000).then(counts).otherwise(counts / 1000))


def swap(sheet):
    return sheet.with_columns(sheet["group"].clone().scatter([0, 15], ["treated", "control"]))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda m, s: (m, swap(s)), ["s0", "s15", "sample sheet"]),
        (lambda m, s: (m, s, "pair"), ["design pair", "--design"]),
        (lambda m, s: (m.with_columns(m["gene"].reverse()), s), ["does not reproduce"]),
        (lambda m, s: (m, with_slip(s), "pair,group"), ["row 1", "'n/a?'", "not a number"]),
        (lambda m, s: (with_thousands_points(m), s), ["1.570"]),
        (lambda m, s: (m.drop("s3"), s), ["no column", "s3"]),
        (lambda m, s: (m.with_columns(gene="x" + pl.col("gene")), s), ["lacks 2,000", "'xg0'"]),
        (
            lambda m, s: (m, s.with_columns(sample="x" + pl.col("sample"))),
            ["sample,group / s0,..."],
        ),
        (lambda m, s: (pl.concat([m, m.head(1)]), s), ["'g0'", "duplicate"]),
        (lambda m, s: (m, pl.concat([s, swap(s).head(1)])), ["'s0'", "twice"]),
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


def renamed(matrix, pattern):
    return matrix.rename({name: pattern.format(name) for name in matrix.columns[1:]})


def with_ids(matrix, cells):
    return matrix.with_columns(gene=cells)


SAVED = {
    "a later column": lambda m, s: (m, s.with_row_index("", 1).with_columns(x=pl.lit("a"))),
    "folders": lambda m, s: (renamed(m, "star/{}/Aligned.out.bam"), s),
    "prefixes and suffixes": lambda m, s: (renamed(m, "LFQ intensity {}_trimmed"), s),
    "file names": lambda m, s: (m, s.with_columns(pl.col("sample") + ".fastq.gz")),
    "lanes": lambda m, s: (m, s.join(pl.DataFrame({"lane": [1, 2]}), how="cross")),
    "letter case": lambda m, s: (m, s.with_columns(s["group"].clone().scatter(0, "CONTROL"))),
    "a sample that failed": lambda m, s: (
        m,
        pl.concat([s, s.head(1).with_columns(sample=pl.lit("z"))]),
    ),
    "transposed": lambda m, s: (
        m.drop("gene").transpose(include_header=True, column_names=m["gene"]),
        s,
    ),
    "versions": lambda m, s: (
        with_ids(m, pl.format("{}.{}", "gene", pl.int_range(pl.len()) % 9)),
        s,
    ),
    "a prefix": lambda m, s: (with_ids(m, "cds-" + pl.col("gene")), s),
    "symbols": lambda m, s: (m.select(("E" + pl.col("gene")).alias("id"), pl.all()), s),
}


@pytest.mark.parametrize("how", SAVED)
def test_files_as_people_save_them_give_the_clean_result(how, experiment, files, run_test):
    study = experiment(n=600, drift=0.3)
    clean = run_test(study.table(), *files(study.matrix, study.sheet), "--robust")
    run = run_test(study.table(), *files(*SAVED[how](study.matrix, study.sheet)), "--robust")
    assert clean.summary["denoising"]["n_added"] > 0 and run.warnings == []
    assert run.decisions == clean.decisions


@pytest.mark.parametrize("above", ["sep=,\n", "Sample sheet,\n,\n", "# made by hand\n"])
def test_lines_above_a_sheet_s_header(above, experiment, files, run_test, tmp_path):
    study = experiment(n=600)
    flags = files(study.matrix, study.sheet.drop("pair"))
    (tmp_path / "s.csv").write_text(above + (tmp_path / "s.csv").read_text())
    assert run_test(study.table(), *flags).summary["denoising"]["n_samples"] == 16


def test_samples_that_the_test_did_not_use_are_found(experiment, files, run_test):
    study, used = experiment(drift=0.3), [0, 1, 2, 3, 4, 8, 9, 10, 11, 12]
    part = replace(study, logs=study.logs[:, used], sheet=study.sheet[used])
    run = run_test(part.table(), *files(study.matrix, study.sheet))
    assert "without 's5', 's6', 's7', 's13', 's14', 's15'" in run.stderr
    assert run.decisions == run_test(part.table(), *files(part.matrix, part.sheet)).decisions


def test_a_level_with_one_sample_is_named(experiment, files, run_test):
    study = experiment()
    sheet = study.sheet.with_columns(study.sheet["group"].clone().scatter(0, "contrl"))
    run = run_test(study.table(), *files(study.matrix, sheet))
    assert "lone_level" in run.warnings and "'contrl'" in run.stderr


def fitted(study, *columns):
    """The t-test of the last column, by NumPy's least squares."""
    x = np.column_stack([np.ones(16), *columns])
    beta, squares, *_ = np.linalg.lstsq(x, study.logs.T)
    df = 16 - x.shape[1]
    t = beta[-1] / np.sqrt(squares / df * np.linalg.inv(x.T @ x)[-1, -1])
    return pl.DataFrame({"gene": study.genes, "change": t, "p": 2 * stats.t.sf(abs(t), df)})


def test_an_interaction_needs_its_formula(experiment, files, run_test, refusal):
    study, treated, odd = experiment(), np.arange(16) >= 8, np.arange(16) % 2
    table, sheet = fitted(study, treated, odd, treated * odd), study.sheet.with_columns(sex=odd)
    assert "--design" in refusal(1, table, *files(study.matrix, sheet, "group,sex"))
    for design in (
        "~ group + sex + group:sex",
        "group * factor(sex)",
        "~ 0 + group:sex",
        "group/sex",
    ):
        found = run_test(table, *files(study.matrix, sheet, design)).summary["denoising"]
        assert (found["tested_term"], found["residual_df"]) == ("group:sex", 12)


@pytest.mark.parametrize("is_numeric", [True, False])
def test_numbered_batches_are_read_as_the_test_read_them(is_numeric, experiment, files, run_test):
    study, batch = experiment(), np.array([1, 1, 1, 1, 1, 2, 3, 3, 1, 2, 2, 2, 2, 2, 3, 3])
    study.logs += np.random.default_rng(0).normal(size=(2000, 4))[:, batch]
    columns = [batch] if is_numeric else [batch == 2, batch == 3]
    table, sheet = (
        fitted(study, *columns, np.arange(16) >= 8),
        study.sheet.with_columns(batch=batch),
    )
    run = run_test(table, *files(study.matrix, sheet, "batch,group"))
    assert run.summary["denoising"]["residual_df"] == 12 + is_numeric


def test_a_fit_with_donors_that_the_design_lacks_is_safe_where_it_is_accepted(experiment):
    shares = []
    for seed in range(6):
        study = experiment(seed, drift=stats.norm.ppf((seed + 0.5) / 6, scale=0.3), pairs=1.2)
        options = {"p": "p", "effect": "change", "robust": True, "matrix": study.matrix}
        sheet = study.sheet.drop("pair")
        found = adapt_gmm_frame(study.table(paired=True), samples=sheet, design="group", **options)
        shares.append(study.errors(found.rejected)[1])
    assert np.mean(shares) < 0.05


@pytest.mark.parametrize(
    ("design", "terms"),
    [
        ("~ a + b * c", "a b c b:c"),
        ("(a + b) * c - 1", "a b c a:c b:c"),
        ("y ~ a:b + `c d` + as.factor(a) + (1 | donor)", "c d a a:b"),
        ("(a + b) / c", "a b a:b:c"),
        ("(a + b + c)^2 - a:c", "a b c a:b b:c"),
        ("a + b %in% a", "a a:b"),
        ("C(a, contr.treatment(base='x')) + scale(b)", "a b"),
    ],
)
def test_formulas_expand_as_in_r(design, terms):
    parsed = parse_design(design.split(","), lambda name: False)
    assert " ".join(map(":".join, parsed.fixed)) == terms
    assert parsed.random == [("donor",)] * ("|" in design)


@pytest.mark.parametrize("term", ["log(pair)", "ns(pair, 3)", "I(pair^2)"])
def test_a_function_that_is_not_worked_out_is_named(term, experiment, files, refusal):
    study = experiment(n=300)
    error = refusal(2, study.table(), *files(study.matrix, study.sheet, f"~ {term} + group"))
    assert term in error and "sample sheet" in error


def test_factor_makes_a_category_of_numbers(experiment, files, run_test):
    study, dose = experiment(drift=0.3), np.arange(16) % 4
    table = fitted(study, dose == 1, dose == 2, dose == 3, np.arange(16) >= 8)
    flags = files(study.matrix, study.sheet.with_columns(dose=dose), "~ factor(dose) + group")
    assert run_test(table, *flags).summary["denoising"]["residual_df"] == 11


def test_an_empty_sample_is_dropped_and_named(experiment, files, run_test):
    study = experiment(drift=0.3)
    study.logs[:, 3] = np.nan
    run = run_test(study.table(), *files(study.matrix, study.sheet))
    assert run.warnings == ["empty_samples"] and "few or no values for 's3'" in run.stderr
    without = files(study.matrix.drop("s3"), study.sheet.filter(pl.col("sample") != "s3"))
    assert run.decisions == run_test(study.table(), *without).decisions


def test_a_huge_cell_is_named(experiment, files, refusal):
    study = experiment(n=300)
    table, study.logs[4, 2] = study.table(), 1e300
    error = refusal(1, table, *files(study.matrix, study.sheet))
    assert all(words in error for words in ("m.csv", "'s2'", "1e+300"))


def test_the_matrix_counts_against_the_memory(experiment, files, refusal):
    study = experiment(n=10_000, size=100)
    error = refusal(1, study.table(), *files(study.matrix, study.sheet), "--memory", "300MB")
    assert "values of m.csv" in error and "0.3 GB is the limit" in error


def test_one_block_of_samples_is_picked_by_its_name(experiment, files, run_test, refusal):
    study = experiment(n=600, drift=0.3)
    clean = run_test(study.table(), *files(study.matrix, study.sheet))
    raw = renamed(study.matrix, "Raw_{}").with_columns(pl.exclude("gene").reverse())
    flags = files(raw.join(renamed(study.matrix, "Imputed_{}"), on="gene"), study.sheet)
    assert "as in m.csv:Imputed" in refusal(1, study.table(), *flags)
    run = run_test(study.table(), *(flag.replace("m.csv", "m.csv:Imputed") for flag in flags))
    assert run.decisions == clean.decisions


@pytest.mark.parametrize("design", ["group *", "(group", "group)", "~ 1", "ns(group) * "])
def test_a_formula_that_cannot_be_read(design, experiment, files, refusal):
    study = experiment(n=300)
    assert "--design" in refusal(2, study.table(), *files(study.matrix, study.sheet, design))


@pytest.mark.parametrize(
    ("folder", "table", "design"),
    [
        ("lung", "results", "response"),
        ("mitochondria", "results_symbols", "group"),
        ("mitochondria", "results_voom", "group"),
        ("add3", "results", "SAMPLE_TYPE"),
        ("bacteria", "results", "condition"),
        ("candida", "results", "strain,treatment"),
        ("tuberculosis", "results_resistant", "status * treatment"),
    ],
)
def test_published_studies_run_unedited_and_lose_no_hit(run_test, shared, folder, table, design):
    folder = shared / "studies" / folder
    flags = "--matrix", next(folder.glob("matrix.*")), "--samples", next(folder.glob("samples.*"))
    runs = (run_test(folder / f"{table}.csv.gz", *f) for f in ((), (*flags, "--design", design)))
    before, after = (run.results.filter(adaptgmm_rejected="true") for run in runs)
    added = after.filter(~pl.nth(0).is_in(before[:, 0].implode()))
    assert after.height - added.height == before.height
    assert (added["adaptgmm_p"].cast(float) <= 0.05).all()
