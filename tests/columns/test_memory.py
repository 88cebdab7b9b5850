import polars as pl
import pytest

from adaptgmm_cli.columns.choices import Choices
from adaptgmm_cli.engine.settings import Settings
from adaptgmm_cli.errors import DataError
from adaptgmm_cli.prepare import prepare
from adaptgmm_cli.rows import memory
from adaptgmm_cli.tables.table import Part, Table


def test_a_table_too_large_is_refused_before_it_is_read():
    table = Table(pl.LazyFrame(schema={"p": pl.Float64}), (Part("huge.parquet", 10**12),))
    with pytest.raises(DataError, match=r"needs about \d+\.\d GB"):
        prepare(table, Choices(p="p"), Settings())


def test_a_limit_on_virtual_memory_counts_the_whole_file(monkeypatch):
    monkeypatch.setattr(memory, "address_limit", lambda: 1e9)
    narrow, wide = (
        Table(pl.LazyFrame(schema=[f"x{j}" for j in range(n)]), (Part("a.csv", 500_000),), True)
        for n in (3, 100)
    )
    memory.check_memory(narrow, 2)
    with pytest.raises(DataError, match="ulimit -v"):
        memory.check_memory(wide, 2)


@pytest.mark.parametrize(
    ("membership", "file"),
    [
        ("0::/job/step", "job/memory.max"),
        ("0::/job/step", "job/step/memory.high"),
        ("4:memory:/job", "memory/job/memory.limit_in_bytes"),
        ("4:cpu,memory:/job", "cpu,memory/job/memory.limit_in_bytes"),
        ("4:memory,cpuset:/job", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_a_scheduler_s_limit_counts(tmp_path, membership, file):
    for name, text in {"proc/self/cgroup": membership, f"sys/fs/cgroup/{file}": "1000\n"}.items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    assert memory.memory_limit(tmp_path) == 1000
