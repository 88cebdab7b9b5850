HEAD = """##fileformat=VCFv4.2
##FORMAT=<ID=LP,Number=A,Type=Float,Description="-log10 p, or so">
#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT """.replace(" ", "\t")


def vcf(traits, *rows):
    lines = (f"1 {i} rs{i} A C . PASS AF=0.1 {row}\n" for i, row in enumerate(rows, 1))
    return HEAD + f"{traits}\n{''.join(lines)}".replace(" ", "\t")


def test_each_field_is_found_by_its_rows_format(read):
    frame = read(vcf("ldl", "ES:SE:LP:ID 0.1:0.2:3:v1", "LP:ES 4:-0.5", "ES:SE:LP:ID 0.3:.:5"))
    assert frame.select("ID", "ES", "SE", "LP", "ID.ldl").rows() == [
        ("rs1", "0.1", "0.2", "3", "v1"),
        ("rs2", "-0.5", None, "4", None),
        ("rs3", "0.3", ".", "5", None),
    ]


def test_traits_keep_their_own_columns(read):
    frame = read(vcf("ldl hdl", "ES:LP 0.1:3 0.2:4", "ES:LP . 0.3:5"))
    assert "LP" not in frame.columns
    assert frame.select("LP.ldl", "LP.hdl").rows() == [("3", "4"), (None, "5")]


def test_genotypes_are_not_unpacked(read):
    assert read(vcf("s1 s2", "GT:DP 0/1:9 1/1:7", "GT:DP 0/0:3 0/1:8")).width == 11
