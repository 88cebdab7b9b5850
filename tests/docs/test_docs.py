"""The manual's commands run, and its links lead somewhere."""

import gzip
import re
import shlex
from decimal import Decimal
from pathlib import Path
from pkgutil import resolve_name
from urllib.parse import unquote, urlsplit

import polars as pl
import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = sorted(
    path.relative_to(ROOT).as_posix()
    for pattern in ("*.md", "docs/*.md", "sample_data/*.md", "benchmarks/*.md", "examples/**/*.md")
    for path in ROOT.glob(pattern)
)
NUMBER = r"\d[\d,]*(?:\.\d+)?(?:e-?\d+)?"


def tokens(path):
    return MarkdownIt().enable("table").parse(path.read_text(encoding="utf-8"))


def examples(path):
    """Each sh block, and the text block right after it that shows its output, if there is one."""
    found = tokens(path)
    for token, after in zip(found, [*found[1:], None], strict=True):
        if token.info == "sh":
            yield token.content, after.content if after and after.info == "text" else ""


def commands(script):
    """The arguments of each `adaptgmm` line."""
    for line in script.replace("\\\n", " ").splitlines():
        words = shlex.split(line.removeprefix("$ "), comments=True)
        if words and Path(words[0]).name == "adaptgmm":
            yield words[1:]
        else:
            assert "adaptgmm" not in words[1:] or words[0] in ("cd", "make", "pip", "git"), line


def is_close(shown, printed):
    """A processor's rounding may move a fitted figure by 3%, or by one in its last digit."""
    shown, printed = (Decimal(number.replace(",", "")) for number in (shown, printed))
    _, digits, exponent = shown.as_tuple()
    last_digit = Decimal(10) ** exponent if len(digits) > 1 else 0
    return abs(shown - printed) <= max(shown * Decimal("0.03"), last_digit)


def is_printed(line, output):
    """Lines may be wrapped, or cut short with dots."""
    line = " ".join(line.replace("...", " ").split())
    pattern = f"({NUMBER})".join(map(re.escape, re.split(NUMBER, line)))
    matches = re.finditer(pattern, " ".join(output.split()))
    return any(all(map(is_close, re.findall(NUMBER, line), m.groups())) for m in matches)


def anchors(path):
    """As GitHub makes them from the headings."""
    found = tokens(path)
    headings = (found[i + 1].content for i, t in enumerate(found) if t.type == "heading_open")
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


RUNNABLE = [page for page in PAGES if any(any(commands(s)) for s, _ in examples(ROOT / page))]


@pytest.mark.parametrize("page", RUNNABLE)
def test_commands_find_something_and_print_what_the_page_shows(page, cli, tmp_path):
    (tmp_path / "sample_data").symlink_to(ROOT / "sample_data")
    (tmp_path / "data.parquet").symlink_to(ROOT / "sample_data/data.parquet")
    text = (ROOT / page).read_text(encoding="utf-8")
    for script, shown in examples(ROOT / page):
        output = ""
        for arguments in commands(script):
            outcome = cli(*arguments)
            assert outcome.code == 0, (arguments, outcome.stderr)
            output += outcome.stdout + outcome.stderr
        assert not re.search("^Would stop|^0 discoveries", output, re.MULTILINE), script
        assert all(code in text for code in re.findall(r"Warning \((\w+)\)", output)), output
        if output:
            assert [line for line in shown.splitlines() if not is_printed(line, output)] == [], (
                output
            )


@pytest.fixture
def placeholders(tmp_path):
    """Tables under the names that the manual makes up."""
    data = ROOT / "sample_data"
    genes = pl.read_csv(data / "geuvadis_deseq2.csv.gz", null_values="NA").rename({"": "gene_id"})
    genes = genes.gather_every(3)
    (tmp_path / "data.parquet").symlink_to(data / "data.parquet")
    for name in ("genes.csv", "deseq2.csv"):
        genes.write_csv(tmp_path / name)
    (tmp_path / "low_dose.csv").write_bytes(
        gzip.decompress((data / "all_p210.tsv.gz").read_bytes())
    )
    (tmp_path / "high_dose.csv").write_bytes(
        gzip.decompress((data / "all_p190.tsv.gz").read_bytes())
    )
    genes.select("gene_id", length=pl.int_range(pl.len()) % 97).write_csv(
        tmp_path / "genes.tsv", separator="\t"
    )
    halves = genes.with_columns(contrast=pl.int_range(pl.len()) % 2)
    halves.write_csv(tmp_path / "contrasts.tsv", separator="\t")
    pl.read_csv(data / "geuvadis_counts.csv.gz").write_csv(tmp_path / "counts.csv")
    sheet = pl.read_csv(data / "geuvadis_samples.csv").rename({"sex": "condition"})
    sheet.with_columns(batch=pl.int_range(pl.len()) % 2).write_csv(tmp_path / "samples.csv")
    scan = pl.read_csv(data / "trait.glm.linear.gz", separator="\t")
    columns = {"CHROM": "#CHROM", "GENPOS": "POS", "ID": "ID", "ALLELE0": "REF", "ALLELE1": "ALT"}
    scan = scan.select(
        **columns, N="OBS_CT", TEST="TEST", BETA="BETA", SE="SE", LOG10P=-pl.col("P").log10()
    )
    for (odd,), part in scan.group_by(pl.col("CHROM").hash() % 2):
        (tmp_path / f"chr{odd}.regenie.gz").write_bytes(
            gzip.compress(part.write_csv(separator=" ").encode())
        )


def other_commands(page):
    """Those outside the sh blocks. The tests of the cluster run the one that needs a scheduler."""
    found = tokens(ROOT / page)
    blocks = (t.content for t in found if t.type == "code_block" or t.info == "bash")
    spans = (c.content for t in found for c in t.children or () if c.type == "code_inline")
    for line in "\n".join([*blocks, *spans]).splitlines():
        if re.match(r"adaptgmm \w+ ", line) and "--scheduler" not in line:
            yield re.sub(r"FILE(\.\.\. \[FLAGS\])?", "genes.csv", line).replace("SCENARIO", "t")


@pytest.mark.parametrize("line", sorted({line for page in PAGES for line in other_commands(page)}))
def test_commands_with_made_up_file_names_give_a_report(line, cli, placeholders, tmp_path):
    for arguments in commands(line):
        if arguments[0] == "inspect":
            arguments = next(commands(cli(*arguments).stdout.splitlines()[-1]))
        expanded = [name for word in arguments for name in (sorted(tmp_path.glob(word)) or [word])]
        if arguments[0] != "test":
            assert cli(*expanded).code == 0, arguments
            continue
        outcome = cli(*expanded, "--report", "report.html")
        assert outcome.code == 0, (arguments, outcome.stderr)
        assert re.search("<h1>[^<]*[1-9]", (tmp_path / "report.html").read_text())


def test_make_demo_runs_the_readme_s_first_command():
    recipe = re.search(r"^demo:.*?\n(.*?)\n\n", (ROOT / "Makefile").read_text(), re.M | re.S)[1]
    shown = (line for script, _ in examples(ROOT / "README.md") for line in commands(script))
    assert list(commands(recipe)) == [next(shown)]


def test_a_stale_output_would_be_noticed():
    assert is_printed("1,300 discoveries ...", "So: 1,302 discoveries at FDR 0.05")
    assert is_printed("help 31", "help 32") and not is_printed("help 31", "help 33")
    assert not is_printed("at FDR 0.05", "at FDR 0.06")
    assert not is_printed("1,100 discoveries", "1,302 discoveries")
    assert not is_printed("1,302 loci", "1,302 discoveries")


@pytest.mark.parametrize("page", PAGES)
def test_relative_links_resolve(page):
    path = ROOT / page
    inline = (child for token in tokens(path) for child in token.children or ())
    links = (token.attrs.get("href") or token.attrs.get("src") for token in inline)
    broken = []
    for link in map(urlsplit, filter(None, links)):
        target = path.parent / unquote(link.path) if link.path else path
        if link.scheme:
            continue
        if not target.exists() or (link.fragment and link.fragment not in anchors(target)):
            broken.append(link.geturl())
    assert broken == []


def test_the_map_from_the_paper_leads_to_functions():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| [^`|]+ \| `([\w/]+)\.py` \| `([\w.]+)` \|$", page, re.MULTILINE)
    assert len(rows) > 12
    for file, name in rows:
        assert callable(resolve_name(f"adaptgmm_cli.engine.{file.replace('/', '.')}:{name}"))
