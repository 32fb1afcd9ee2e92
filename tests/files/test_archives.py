"""What is saved comes back as it was, under pandas 2 and 3 alike."""

import datetime
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

import robust2
from robust2 import InputError
from robust2.common.errors import Note
from robust2.files.archives import FORMAT, read_archive, write_archive
from robust2.files.writing import write_table

SAMPLES = Path(__file__).parent / "samples"
DAY = datetime.date(2020, 2, 29)
TIMES = pd.Series(pd.to_datetime(["2020-02-29 13:05", None, "1999-07-01 00:00"]))


def arrow(cells, kind):
    return pd.Series(pd.arrays.ArrowExtensionArray(pa.array(cells, kind)))


def objects(*cells):
    return pd.Series(cells, dtype=object)


COLUMNS = {
    **{kind: pd.Series([1, 0, 3], dtype=kind) for kind in ["int8", "uint64", "bool", "float16"]},
    **{kind: pd.Series([1, None, 0], dtype=kind) for kind in ["Int16", "Float32", "boolean"]},
    **{kind: pd.Series(["a", None, "None"], dtype=kind) for kind in ["object", "category"]},
    **{k: pd.Series(["a", None, "None"], dtype=k) for k in ["string[python]", "string[pyarrow]"]},
    **{f"time in {unit}": TIMES.dt.as_unit(unit) for unit in ["s", "ms", "us", "ns"]},
    "zoned": TIMES.dt.tz_localize("Europe/Berlin").dt.as_unit("s"),
    "duration": (TIMES - TIMES[0]).dt.as_unit("s"),
    "period": TIMES.dt.to_period("M"),
    "bands": pd.cut(pd.Series([1, None, 7]), [0, 5, 10]),
    "intervals": pd.Series([pd.Interval(0.0, 1.0), None, pd.Interval(1.0, 2.5)]),
    "ordered": pd.Series(pd.Categorical([3, None, 1], [3, 2, 1], ordered=True)),
    "sparse": pd.Series([0.0, np.nan, 2.0], dtype=pd.SparseDtype(float, 0.0)),
    "arrow decimal": arrow([Decimal("1.25"), None, Decimal(3)], pa.decimal128(6, 2)),
    "arrow text": arrow(["a", None, "b"], pa.string()),
    "arrow float": arrow([1.5, None, 2], pa.float32()),
    "arrow date": arrow([DAY, None, DAY], pa.date64()),
    "arrow time": arrow([1, None, 2], pa.timestamp("s", "UTC")),
    "arrow levels": arrow(["a", None, "b"], pa.dictionary(pa.int8(), pa.string())),
    "arrow lists": arrow([[1], None, []], pa.list_(pa.int64())),
    "decimals": objects(Decimal("1.25"), None, Decimal(3)),
    "dates": objects(DAY, None, DAY),
    "clock": objects(datetime.time(13, 5), None, datetime.time(1)),
    "bytes": objects(b"\0", None, b"a"),
    "truths": objects(True, pd.NA, False),
    "long integers": objects(2**70, np.nan, 1),
    "mixed": objects(DAY, "soon", Decimal("1.5")),
    "empty": objects(None, None, None),
}


@pytest.fixture
def saved(tmp_path):
    def run(value):
        write_archive(tmp_path / "a.zip", "test", {"value": value})
        return read_archive(tmp_path / "a.zip", {"test": lambda value: value})

    return run


@pytest.mark.parametrize("kind", COLUMNS)
def test_every_dtype_comes_back(saved, kind):
    frame = COLUMNS[kind].to_frame("x")
    pd.testing.assert_frame_equal(saved(frame), frame, check_exact=True)


@pytest.mark.parametrize(
    "column",
    [
        pd.Series([1j, 2]),
        pd.Series([1, np.nan], dtype=np.longdouble) / 3,
        COLUMNS["period"].astype(object),
        objects(np.int64(2**60 + 1), None),
    ],
    ids=["complex", "long double", "periods", "numpy integers"],
)
def test_what_parquet_lacks_comes_back(saved, column):
    pd.testing.assert_series_equal(saved(column), column, check_exact=True)


@pytest.mark.parametrize("pandas", [2, 3])
def test_every_dtype_opens_under_either_pandas(pandas):
    frame = read_archive(SAMPLES / f"dtypes_pandas_{pandas}.zip", {"test": lambda value: value})
    assert frame.pop("usual text").dropna().to_dict() == {0: "a", 2: "None"}
    for name, column in COLUMNS.items():
        # pandas 2 and 3 choose different dtypes for text and for times that have no stated unit.
        found = frame[name].rename(None)
        pd.testing.assert_series_equal(found, column, check_categorical=name != "category")


def test_missing_text_of_format_1_stays_missing():
    imputed = robust2.load(SAMPLES / "saved_by_pandas_3.zip")
    assert [frame["note"].isna().sum() for frame in imputed] == [100] * 3


def test_plain_contents_come_back(saved):
    moment = pd.Timestamp("2020-02-29 13:05:00.000000001", tz="Europe/Berlin")
    keys = [None, 7, 1.5, ("a", 1), moment, DAY, pd.Period("2020-02", "M"), "x"]
    values = [[np.inf], (), {"a"}, pd.Timedelta(hours=43), Decimal("0.1"), np.int8(3), True, pd.NaT]
    request = dict(zip(keys, values, strict=True))
    assert saved(request) == request
    assert saved(np.datetime64("2020-02-29T00:00:00.000000001")) == pd.Timestamp(
        DAY
    ) + pd.Timedelta(1)
    for array in (np.eye(2), np.array([["a", 1]], object), np.array(["a", "bc"])):
        np.testing.assert_array_equal(saved(array), array, strict=True)


def test_labels_and_attributes_come_back(saved):
    index = pd.MultiIndex.from_arrays([["a", "b"], TIMES.dropna()], names=["id", 7])
    frame = pd.DataFrame([[1, "a", 2.5], [2, "b", 3.5]], index, [7, ("x", 1), "x"])
    frame.attrs = {"as_is": [7], "notes": [Note("kind", "Text.", 7)], "theirs": object()}
    found = saved(frame)
    pd.testing.assert_frame_equal(found, frame)
    assert found.attrs == {"as_is": [7], "notes": ["Text."]}
    pd.testing.assert_frame_equal(saved(frame[[]]), frame[[]])
    pd.testing.assert_series_equal(saved(frame[7]), frame[7])


def test_what_cannot_be_saved_is_named(saved):
    with pytest.raises(InputError, match=r"Cannot write .* such as <object"):
        saved(objects(object()))


def test_a_later_format_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("robust2.json", f'{{"format": {FORMAT + 1}}}')
    with pytest.raises(InputError, match="Upgrade robust2"):
        robust2.load(tmp_path / "a.zip")


@pytest.fixture
def imputed():
    data = robust2.datasets.simulate("linear", 100, seed=1)
    prices = arrow([Decimal(k) / 4 for k in range(100)], pa.decimal128(6, 2))
    return robust2.impute(data.assign(price=prices, change=data["x1"] - 5), imputations=2)


def test_imputations_with_an_arrow_column_come_back(tmp_path, imputed):
    imputed.save(tmp_path / "a.zip")
    pd.testing.assert_frame_equal(robust2.load(tmp_path / "a.zip")[1], imputed[1])


def test_a_negative_mean_is_plain_text_in_a_workbook(tmp_path, imputed):
    imputed.describe(["change"]).to_excel(tmp_path / "a.xlsx")
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "a.xlsx").active for cell in row]
    assert "f" not in {cell.data_type for cell in cells}
    assert any(str(cell.value).startswith(("-4.", "-5.", "−4.", "−5.")) for cell in cells)


@pytest.mark.parametrize("exists", [True, False])
def test_saving_through_a_link_writes_its_target(tmp_path, exists):
    (tmp_path / "store").mkdir()
    for name in ("a.zip", "a.csv"):
        (tmp_path / name).symlink_to(tmp_path / "store" / name)
        if exists:
            (tmp_path / "store" / name).write_text("old")
    write_archive(tmp_path / "a.zip", "test", {"value": 7})
    write_table(pd.DataFrame({"x": [7]}), tmp_path / "a.csv")
    assert (tmp_path / "a.zip").is_symlink() and (tmp_path / "a.csv").is_symlink()
    assert read_archive(tmp_path / "store/a.zip", {"test": lambda value: value}) == 7
    assert (tmp_path / "store/a.csv").read_text() == '"x"\n7\n'


if __name__ == "__main__":  # writes this pandas' sample
    columns = COLUMNS | {"usual text": pd.Series(["a", None, "None"])}
    path = SAMPLES / f"dtypes_pandas_{pd.__version__[0]}.zip"
    write_archive(path, "test", {"value": pd.DataFrame(columns)})
