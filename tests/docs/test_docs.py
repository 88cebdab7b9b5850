"""The manual's commands run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path
from urllib.parse import unquote, urlsplit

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


def is_printed(line, output):
    """Lines may be wrapped or cut short with dots, and a processor's rounding may move a count."""
    line = " ".join(line.replace("...", " ").split())
    pattern = f"({NUMBER})".join(map(re.escape, re.split(NUMBER, line)))

    def values(numbers):
        return [float(number.replace(",", "")) for number in numbers]

    shown = pytest.approx(values(re.findall(NUMBER, line)), rel=0.03)
    return any(values(m.groups()) == shown for m in re.finditer(pattern, " ".join(output.split())))


def anchors(path):
    """As GitHub makes them from the headings."""
    found = tokens(path)
    headings = (found[i + 1].content for i, t in enumerate(found) if t.type == "heading_open")
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


# The commands of these pages need a shell or a cluster, and have tests of their own.
TESTED_ELSEWHERE = ("docs/pipelines.md",)
RUNNABLE = [
    page
    for page in PAGES
    if page not in TESTED_ELSEWHERE and any(any(commands(s)) for s, _ in examples(ROOT / page))
]


@pytest.mark.parametrize("page", RUNNABLE)
def test_commands_find_something_and_print_what_the_page_shows(page, cli, tmp_path):
    (tmp_path / "sample_data").symlink_to(ROOT / "sample_data")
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


def test_a_stale_output_would_be_noticed():
    assert is_printed("1,300 discoveries ...", "So: 1,302 discoveries at FDR 0.05")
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
