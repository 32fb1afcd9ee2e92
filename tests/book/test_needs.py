import pytest

from book.needs import Needs, instructions, needs_of
from book.plain import UnreadableError


@pytest.mark.parametrize(
    ("code", "needs"),
    [
        (
            "import numpy, causaldata, tempfile\nfrom IPython.display import HTML",
            ((), False, False),
        ),
        ("x = 1\n!robust2 --version\n%time x", ((), False, False)),
        ("import pymc_bart as pmb", (("pymc",), False, False)),
        ('robust2.estimate(data, "y", backend="pymc")', (("pymc",), False, False)),
        ("from distributed import Client", (("dask",), False, False)),
        ("from robust2.reports.prose import results\nresults()", ((), True, False)),
        ("from robust2.reports import prose\nprose.results()", ((), True, False)),
        ("from robust2.reports.prose import glue\nresults = 1\nresults", ((), False, False)),
        ("if_available(datasets.fars)", ((), False, True)),
        ("fars = 1\nprint(fars)", ((), False, False)),
    ],
)
def test_needs_follow_from_the_code(code, needs):
    assert needs_of(code) == Needs(*needs)


def test_results_read_through_a_helper_count(tmp_path, monkeypatch):
    (tmp_path / "robust2/reports").mkdir(parents=True)
    helpers = "def table(): return _read()\ndef _read(): return results()\ndef plot(): pass"
    (tmp_path / "robust2/reports/some.py").write_text(helpers)
    monkeypatch.setattr("book.needs.ROOT", tmp_path)
    assert needs_of("from robust2.reports import some\nsome.table()").results
    assert not needs_of("from robust2.reports import some\nsome.plot()").results


def test_an_import_that_no_install_provides_is_refused():
    with pytest.raises(UnreadableError, match="benchmarks, sphinx"):
        needs_of("import sphinx\nfrom benchmarks import speed")


def test_the_instructions_name_each_need_and_no_other():
    everything = instructions(Needs(("pymc",), True, True), None)
    assert all(part in everything for part in ('".[pymc]"', "`results`", "ROBUST2_DATA"))
    assert instructions(Needs((), False, False), "https://example.org/a/b") == (
        '- The package robust2: run `pip install "robust2 @ git+https://example.org/a/b"`.'
    )
