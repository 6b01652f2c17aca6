"""Results as pandas and Polars frames: no value changes on the way back."""

import pandas as pd
import pyarrow as pa
import pytest

import flatrow

pytestmark = pytest.mark.filterwarnings("ignore::flatrow.FlatrowWarning")


@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize(
    "categories", [["z", "unused", "a"], [3, 2, 1], pd.date_range("2024", periods=3, tz="UTC")]
)
def test_a_categorical_comes_back(categories, ordered):
    values = pd.Categorical.from_codes([2, -1, 0], categories, ordered)
    frame = pd.DataFrame({"c": values, "l": [[1, 2], [3], []], "mixed": [1.5, True, None]})
    for data in frame, frame[["c", "l"]]:
        for repeats in "plain", "dictionary":
            flat = flatrow.flatten(data, repeats=repeats)
            pd.testing.assert_extension_array_equal(flat["c"].array, values[[0, 0, 1, 2]])


def categories_of(*dictionaries, ordered=True):
    chunks = [
        pa.DictionaryArray.from_arrays(pa.array(range(len(each)), "int8"), each, ordered=ordered)
        for each in dictionaries
    ]
    return flatrow.flatten(pa.table({"c": pa.chunked_array(chunks)}).to_reader()).to_pandas()["c"]


def test_chunks_of_categories_are_joined_and_keep_only_a_true_order():
    many = [[f"{letter}{n}" for n in range(100)] for letter in "ab"]
    joined = categories_of(*many)
    assert joined.tolist() == many[0] + many[1] and not joined.cat.ordered
    sizes = categories_of(["low", "high"], ["low", "mid", "high"])
    assert sizes.cat.ordered and list(sizes.cat.categories) == ["low", "mid", "high"]
    assert not categories_of(["a", "b"], ["b", "a"]).cat.ordered
    twice = categories_of([2**53 + 1, None, 2**53 + 1], ordered=False)
    assert twice.tolist()[::2] == [2**53 + 1] * 2 and twice.isna().sum() == 1


@pytest.mark.parametrize(
    "array",
    [
        pa.array([1, None], pa.time64("ns")),
        pa.array([2**30, None], pa.date32()),
        pa.array([-(2**63), None], pa.timestamp("ns")),
        pa.array([1, None], pa.int8()).view(pa.bool8()),
    ],
    ids=lambda array: str(array.type),
)
def test_what_the_usual_pandas_type_cannot_hold_keeps_its_arrow_type(array):
    frame = flatrow.flatten(pa.record_batch({"v": array})).to_pandas()
    assert pa.table(frame)["v"].combine_chunks() == array


@pytest.mark.parametrize(
    "array",
    [
        pa.array([2**62], pa.timestamp("s")),
        pa.array([[{"d": 2**62}]], pa.list_(pa.struct({"d": pa.duration("s")}))),
        pa.array([[("k", 1), ("k", 2)]], pa.map_(pa.string(), pa.int64())),
        pa.array([(1, 2, 3)], pa.month_day_nano_interval()),
    ],
    ids=lambda array: str(array.type),
)
def test_what_polars_cannot_hold_is_an_error(array):
    with pytest.raises(flatrow.DataError, match="Polars"):
        flatrow.flatten(pa.record_batch({"v": array}), no_explode=True).to_polars()


def test_categories_of_periods_stay_periods():
    months = pd.period_range("2024-01", periods=2, freq="M")
    assert flatrow.flatten(pd.DataFrame({"c": months.astype("category")}))["c"].tolist() == [
        *months
    ]
