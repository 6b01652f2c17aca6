"""XML beyond what a case can hold: saved schemas, and documents that do not fit in the buffer."""

import polars as pl


def test_a_saved_schema_takes_single_and_bare_elements(flatrow, tmp_path):
    (tmp_path / "a.xml").write_text('<r><a><t>x</t><t>y</t><p cur="E">7</p></a></r>')
    (tmp_path / "b.xml").write_text("<r><a><t>3</t><p>5</p></a></r>")
    saved = flatrow("schema", "a.xml", "--records", "r.a", "--format", "json").stdout
    (tmp_path / "saved.json").write_text(saved)
    rows = flatrow("flatten", "b.xml", "--records", "r.a", "--schema", "saved.json").stdout
    assert rows == "t,p_cur,p_value\n3,,5\n"


def test_lists_that_wait_on_disk_keep_their_order(flatrow, tmp_path):
    count, filler = 20_000, "x" * 600
    pairs = (f'<a n="{n}">{filler}</a><b n="{n}">{filler}</b>' for n in range(count))
    (tmp_path / "in.xml").write_text(f"<r>{''.join(pairs)}</r>")
    flatrow("flatten", "in.xml", "-o", "out.parquet")
    rows = pl.read_parquet(tmp_path / "out.parquet")
    assert rows["r_a_n"].to_list() == [*range(count), *[None] * count]
    assert rows["r_b_n"].drop_nulls().to_list() == [*range(count)]
    assert rows["r_b_value"].drop_nulls().unique().to_list() == [filler]
