"""Geometry keeps its type and coordinate system on the way to its flat name."""

import json

import duckdb
import geopandas as gpd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyproj import CRS
from shapely import LineString, Point

MERCATOR, LONLAT = CRS("EPSG:3857"), CRS("OGC:CRS84")
POINT, LINE = Point(1, 2), LineString([(0, 0), (3, 4)])
OFFLINE = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sql(query):
    return duckdb.connect(config=OFFLINE).sql(query)


def places(crs=MERCATOR, shape=POINT):
    return gpd.GeoDataFrame({"tags": [["a", "b"]]}, geometry=[shape], crs=crs)


def from_duckdb(path, version, crs, columns="g, [1, 2] AS n"):
    kind = f"GEOMETRY('{crs.to_json()}')" if crs else "GEOMETRY"
    rows = f"SELECT {columns} FROM (SELECT '{POINT}'::{kind} AS g)"
    sql(f"COPY ({rows}) TO '{path}' (FORMAT parquet, geoparquet_version '{version}')")


class Wkb(pa.ExtensionType):
    """GeoArrow's type, which pyarrow writes as Parquet's own and without a `geo` entry."""

    def __init__(self, **parameters):
        self.parameters = parameters
        super().__init__(pa.binary(), "geoarrow.wkb")

    def __arrow_ext_serialize__(self):
        return json.dumps(self.parameters).encode()

    @classmethod
    def __arrow_ext_deserialize__(cls, _, serialized):
        return cls(**json.loads(serialized))


def from_pyarrow(path, **parameters):
    table = pa.table({"g": Wkb(**parameters).wrap_array(pa.array([POINT.wkb])), "n": [[1, 2]]})
    pq.write_table(table, path, store_schema=False)


def geo(path):
    return json.loads(pq.read_metadata(path).metadata.get(b"geo", "null"))


def check(path, name, crs, shapes):
    """GeoPandas and DuckDB both find these shapes, in this system."""
    column = gpd.read_parquet(path)[name]
    assert (list(column), column.crs) == (shapes, crs)
    query = f"SELECT ST_AsWKB({name}), ST_CRS({name}) FROM '{path}' WHERE {name} IS NOT NULL"
    rows = sql(query).fetchall()
    assert [wkb for wkb, _ in rows] == [shape.wkb for shape in shapes if shape]
    # DuckDB names no system where Parquet's default applies.
    assert crs is None or CRS(rows[0][1] or LONLAT) == crs


@pytest.mark.parametrize("crs", [None, MERCATOR], ids=["default", "mercator"])
@pytest.mark.parametrize("version", ["V1", "V2", "BOTH", "NONE"])
def test_duckdb_geometry(flatrow, version, crs):
    from_duckdb("in.parquet", version, crs)
    flatrow("flatten", "in.parquet", "-o", "out.parquet")
    check("out.parquet", "g", crs or LONLAT, [POINT] * 2)
    assert sql("SELECT g FROM 'out.parquet'").types == sql("SELECT g FROM 'in.parquet'").types


@pytest.mark.parametrize("version", ["V2", "BOTH", "NONE"])
def test_nested_geometry_follows_its_flat_name(flatrow, version):
    from_duckdb("in.parquet", version, MERCATOR, "{p: g} AS s, [g, NULL] AS l, MAP {'k': g} AS m")
    flatrow("flatten", "in.parquet", "-o", "rows.parquet", "--siblings", "zip")
    check("rows.parquet", "s_p", MERCATOR, [POINT, POINT])
    check("rows.parquet", "l", MERCATOR, [POINT, None])
    check("rows.parquet", "m_value", MERCATOR, [POINT, None])
    flatrow("flatten", "in.parquet", "-o", "spread.parquet", "--select", "l", "--spread", "l=2")
    check("spread.parquet", pq.read_schema("spread.parquet").names[0], MERCATOR, [POINT])
    flatrow("flatten", "in.parquet", "-o", "whole.parquet", "--max-depth", 0)
    assert sql("FROM 'whole.parquet'").types == sql("FROM 'in.parquet'").types


@pytest.mark.parametrize(
    "crs", ["EPSG:3857", "EPSG:4326", "OGC:CRS84", "+proj=laea +lat_0=9", None]
)
def test_geopandas_geometry_renamed(flatrow, crs):
    places(crs).to_parquet("in.parquet")
    flatrow("flatten", "in.parquet", "-o", "out.parquet", "--rename", "geometry=spot")
    check("out.parquet", "spot", gpd.read_parquet("in.parquet").crs, [POINT] * 2)
    assert geo("out.parquet")["primary_column"] == "spot"


@pytest.mark.parametrize(
    "parameters",
    [
        {"crs": MERCATOR.to_json_dict()},
        {"crs": "EPSG:3857"},
        {"crs": "OGC:CRS84"},
        {"crs": "OGC:CRS84", "edges": "spherical"},
    ],
    ids=["projjson", "code", "default", "geography"],
)
def test_pyarrow_geometry_keeps_its_logical_type(flatrow, parameters):
    def logical_type(path):
        members = json.loads(pq.read_metadata(path).schema.column(0).logical_type.to_json())
        return members | {"crs": CRS(members.get("crs") or LONLAT)}

    from_pyarrow("in.parquet", **parameters)
    flatrow("flatten", "in.parquet", "-o", "out.parquet")
    assert logical_type("out.parquet") == logical_type("in.parquet")
    assert sql("SELECT ST_AsWKB(g) FROM 'out.parquet'").fetchall() == [(POINT.wkb,)] * 2


def test_polars_opens_the_output_if_it_opens_the_input(flatrow):
    marks = {"ARROW:extension:name": "geoarrow.wkb"}
    marks["ARROW:extension:metadata"] = '{"crs":"EPSG:3857"}'
    schema = pa.schema([pa.field("g", pa.binary(), metadata=marks)])
    pq.write_table(pa.table([[POINT.wkb]], schema), "code.parquet")
    places().to_parquet("projjson.parquet")
    for name in ["projjson.parquet", "code.parquet"]:
        flatrow("flatten", name, "-o", "out.parquet", "--no-explode")
        assert pl.read_parquet("out.parquet").shape == pl.read_parquet(name).shape


def test_each_column_keeps_its_system_and_the_primary_one_stays(flatrow):
    frame = places().assign(route=gpd.GeoSeries([LINE], crs=4326)).set_geometry("route")
    frame.to_parquet("in.parquet")
    flatrow("flatten", "in.parquet", "-o", "out.parquet")
    check("out.parquet", "geometry", MERCATOR, [POINT] * 2)
    check("out.parquet", "route", CRS(4326), [LINE] * 2)
    assert gpd.read_parquet("out.parquet").active_geometry_name == "route"
    flatrow("flatten", "in.parquet", "-o", "less.parquet", "--exclude", "route")
    assert gpd.read_parquet("less.parquet").active_geometry_name == "geometry"


@pytest.mark.parametrize("flags", [("--exclude", "geometry"), ("--json", "geometry")])
def test_no_geometry_is_claimed_once_it_is_gone(flatrow, flags):
    places().to_parquet("in.parquet")
    flatrow("flatten", "in.parquet", "-o", "out.parquet", *flags)
    assert geo("out.parquet") is None
    assert b"geoarrow" not in pq.read_schema("out.parquet").serialize().to_pybytes()


def test_no_covering_names_columns_that_were_flattened(flatrow):
    places().to_parquet("in.parquet", write_covering_bbox=True)
    flatrow("flatten", "in.parquet", "-o", "out.parquet")
    assert "covering" not in geo("out.parquet")["columns"]["geometry"]
    check("out.parquet", "geometry", MERCATOR, [POINT] * 2)


def test_native_geoarrow_coordinates_become_numbers(flatrow):
    places().to_parquet("in.parquet", geometry_encoding="geoarrow")
    flatrow("flatten", "in.parquet", "-o", "out.parquet", "--select", "geometry")
    assert pq.read_table("out.parquet").to_pylist() == [{"geometry_x": 1, "geometry_y": 2}]
    assert geo("out.parquet") is None


def test_native_geoarrow_left_whole_keeps_its_system(flatrow):
    places().to_parquet("in.parquet", geometry_encoding="geoarrow")
    flatrow("flatten", "in.parquet", "-o", "out.parquet", "--max-depth", 0)
    column = gpd.read_parquet("out.parquet").geometry
    assert (list(column), column.crs) == ([POINT], MERCATOR)


def test_geometry_passes_through_arrow(flatrow):
    from_duckdb("in.parquet", "V1", MERCATOR)
    flatrow("flatten", "in.parquet", "-o", "out.arrow")
    assert gpd.GeoDataFrame.from_arrow(pa.ipc.open_file("out.arrow").read_all()).crs == MERCATOR
    flatrow("flatten", "out.arrow", "-o", "out.parquet")
    check("out.parquet", "g", MERCATOR, [POINT] * 2)


def test_geopandas_feather(flatrow):
    places().to_feather("in.feather")
    flatrow("flatten", "in.feather", "-o", "out.parquet")
    check("out.parquet", "geometry", MERCATOR, [POINT] * 2)


def test_merged_shapes_of_one_system(flatrow):
    places().to_parquet("a.parquet")
    places(shape=LINE).to_parquet("b.parquet")
    flatrow("flatten", "a.parquet", "b.parquet", "-o", "out.parquet")
    check("out.parquet", "geometry", MERCATOR, [POINT, POINT, LINE, LINE])
    kinds = geo("out.parquet")["columns"]["geometry"]["geometry_types"]
    assert sorted(kinds) in ([], ["LineString", "Point"])


@pytest.mark.parametrize("order", ["abc", "cba"])
def test_merged_writers_of_one_system(flatrow, order):
    places().rename_geometry("g")[["g"]].to_parquet("a")
    from_duckdb("b", "V2", MERCATOR, "g")
    from_pyarrow("c", crs="EPSG:3857")
    flatrow("flatten", *order, "-o", "out.parquet", "--select", "g")
    check("out.parquet", "g", MERCATOR, [POINT] * 3)


def test_merged_longitudes_and_latitudes(flatrow):
    # GeoParquet stores longitude first whatever the system says, so these two are the same.
    places("EPSG:4326").rename_geometry("g").to_parquet("a.parquet")
    from_duckdb("b.parquet", "V1", None)
    flatrow("flatten", "a.parquet", "b.parquet", "-o", "out.parquet", "--select", "g")
    assert gpd.read_parquet("out.parquet").crs.equals(LONLAT, ignore_axis_order=True)


def test_merged_with_an_input_that_has_no_geometry(flatrow, tmp_path):
    (tmp_path / "a.json").write_text('{"tags":["c"],"geometry":null}')
    places().to_parquet("b.parquet")
    flatrow("flatten", "a.json", "b.parquet", "-o", "out.parquet")
    check("out.parquet", "geometry", MERCATOR, [None, POINT, POINT])


@pytest.mark.parametrize("order", ["ab", "aba", "aab", "baa"])
@pytest.mark.parametrize("other", ["EPSG:4326", None])
def test_merged_systems_that_differ_claim_neither(flatrow, order, other):
    for number, letter in enumerate(order):
        places(MERCATOR if letter == "a" else other).to_parquet(f"in{number}.parquet")
    assert "coordinate system" in flatrow("flatten", "in*", "-o", "out.parquet").stderr
    assert geo("out.parquet") is None
    assert set(sql("SELECT geometry FROM 'out.parquet'").fetchall()) == {(POINT.wkb,)}


def test_merged_planes_and_spheres_claim_neither(flatrow):
    from_pyarrow("a.parquet", crs="OGC:CRS84")
    from_pyarrow("b.parquet", crs="OGC:CRS84", edges="spherical")
    assert "disagree" in flatrow("flatten", "a.parquet", "b.parquet", "-o", "out.parquet").stderr
    assert sql("SELECT g FROM 'out.parquet'").types == ["BLOB"]


def test_a_folder_job_keeps_geometry_as_inputs_arrive(flatrow, tmp_path):
    (tmp_path / "in").mkdir()
    for name, shape in [("a", POINT), ("b", LINE)]:
        places(shape=shape).to_parquet(f"in/{name}.parquet")
        flatrow("flatten", "in", "-o", "out/")
        check(f"out/{name}.parquet", "geometry", MERCATOR, [shape] * 2)


def test_geopandas_reads_a_folder_of_outputs(flatrow, tmp_path):
    (tmp_path / "in").mkdir()
    places().to_parquet("in/a.parquet")
    flatrow("flatten", "in", "-o", "out/")
    assert gpd.read_parquet("out").crs == gpd.read_parquet("in").crs


def test_a_folder_job_never_claims_another_inputs_system(flatrow, tmp_path):
    (tmp_path / "in").mkdir()
    for name, crs in [("a", MERCATOR), ("b", CRS(4326))]:
        places(crs).to_parquet(f"in/{name}.parquet")
        done = flatrow("flatten", "in", "-o", "out/")
    assert "coordinate system" in done.stderr
    # Readers of the folder take the first file's system for all.
    assert (geo("out/a.parquet"), geo("out/b.parquet")) == (None, None)


def test_linked_tables_each_describe_their_own_geometry(flatrow):
    from_duckdb("in.parquet", "V2", MERCATOR, "g, [{spot: g}] AS stops, [1] AS n")
    flatrow("tables", "in.parquet", "-o", "out")
    check("out/main.parquet", "g", MERCATOR, [POINT])
    check("out/stops.parquet", "spot", MERCATOR, [POINT])
    assert geo("out/n.parquet") is None


def test_a_saved_schema_keeps_geometry(flatrow, tmp_path):
    places().to_parquet("in.parquet")
    (tmp_path / "schema").write_text(flatrow("schema", "in.parquet", "--format", "json").stdout)
    flatrow("flatten", "in.parquet", "--schema", "schema", "-o", "out.parquet")
    check("out.parquet", "geometry", MERCATOR, [POINT] * 2)


def test_a_saved_schema_does_not_relabel_another_system(flatrow, tmp_path):
    places().to_parquet("a.parquet")
    places("EPSG:4326").to_parquet("b.parquet")
    (tmp_path / "schema").write_text(flatrow("schema", "a.parquet", "--format", "json").stdout)
    done = flatrow("flatten", "b.parquet", "--schema", "schema", "-o", "out.parquet", status=1)
    assert "geometry" in done.stderr


def test_an_output_of_plain_bytes_is_not_given_a_later_inputs_system(flatrow, tmp_path):
    (tmp_path / "in").mkdir()
    pq.write_table(pa.table({"geometry": [POINT.wkb]}), "in/a.parquet")
    flatrow("flatten", "in", "-o", "out/")
    # Release 0.1.0 did not say whether the types that it remembered were all that its inputs had.
    manifest = tmp_path / "out/_flatrow/manifest.json"
    manifest.write_text(manifest.read_text().replace('"is_thorough":true,', ""))
    (tmp_path / "in/a.parquet").unlink()
    places().to_parquet("in/b.parquet")
    assert "one table" in flatrow("flatten", "in", "-o", "out/").stderr
    assert geo("out/a.parquet") is None and geo("out/b.parquet")
