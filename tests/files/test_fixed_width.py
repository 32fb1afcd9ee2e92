"""A fixed-width file is named as one, since its columns cannot be known."""

import gzip

import pytest

import robust2


def read(folder, lines, **options):
    path = folder / "extract.dat.gz"
    path.write_bytes(gzip.compress("\n".join(lines).encode()))
    return robust2.read(path, **options)


@pytest.mark.parametrize(
    "lines",
    [
        [f"2019{k:08d}{k * 37:06d}" for k in range(30)],
        [f"2019{k * 37:4d}{k:2d}{k % 2}" for k in range(30)],
        [f"{k:030d}" + "1" * (k % 3) for k in range(30)],
        ["id   age   pay"] + [f"{k:2d}   {k if k % 4 else '':3}   {k + 100}" for k in range(30)],
    ],
    ids=["digits", "blanks", "several records", "names and gaps"],
)
def test_a_refusal_names_it(tmp_path, lines):
    with pytest.raises(robust2.InputError, match="fixed-width"):
        read(tmp_path, lines)


def test_a_record_that_passes_for_a_header_is_asked_about(tmp_path):
    lines = [f"P2019{k:08d}NY" for k in range(30)]
    with pytest.raises(robust2.InputError, match=r"fixed-width.*`header=1`"):
        read(tmp_path, lines)
    assert read(tmp_path, lines, header=1).attrs["notes"] == []


def test_aligned_and_delimited_tables_are_not_taken_for_one(tmp_path):
    aligned = read(tmp_path, ["age  pay", *(f"{k:3d}  {k + 100}" for k in range(30))])
    assert (aligned.shape, aligned.attrs["notes"]) == ((30, 2), [])
    with pytest.raises(robust2.InputError, match=r"gz: Line 1 holds numbers"):
        read(tmp_path, [f"{k + 100},{k + 200}" for k in range(30)])
