import shutil

import pytest
from matplotlib.image import imsave

from book import ROOT, check_site
from book.browser import find_browser

PANELS = '<img src="panels.png" alt="Four panels" style="max-width: 100%">'
TABLE = f"<table><tr><th>a</th>{'<td>1234567890</td>' * 12}</tr></table>"
STYLED = '<link rel="stylesheet" href="static/book.css"><script src="static/book.js"></script>'
PAGES = {
    "link": ('<a href="absent.html">a</a>', "broken link absent.html"),
    "anchor": ('<a href="good.html#absent">a</a>', "broken link good.html#absent"),
    "image": ('<img src="absent.png" alt="A plot">', "missing image"),
    "math": ('<span class="math">\\(x^2\\)</span>', "unrendered mathematics"),
    "dollars": ("<p>So $x^2$ grows.</p>", "unrendered mathematics $x^2$"),
    "script": ("<script>absent()</script>", "console error"),
    # Another port of this machine stands for another host. The request is blocked, never sent.
    "host": ('<script src="http://127.0.0.1:8123/a.js"></script>', "request to another host"),
    "wide": ('<div style="width: 600px">a</div>', "wider than a phone"),
    "panels": (f"<article>{PANELS}</article>", "figure too small"),
    "table": (f'<article style="overflow: auto">{TABLE}</article>', "cut off on a phone"),
    "names": (
        '<article><table><th style="position: sticky; width: 300px">a</th></table></article>',
        "row names cover",
    ),
    "call": (
        '<article><table width="30" style="overflow-wrap: anywhere">'
        '<td><code><span class="pre">longitudinal(long,</span></code></td></table></article>',
        "code broken within a word",
    ),
    "styler": (f'<article><div class="cell_output">{TABLE}</div></article>', "unstyled table"),
    "pale": ('<article><p style="color: #ccc">a</p></article>', "too faint"),
    "light": ('<html data-theme="light">', "light on a phone set to dark"),
}


@pytest.mark.skipif(find_browser() is None, reason="needs Chromium")
def test_each_kind_of_fault_is_found_and_a_good_page_has_none(tmp_path):
    shutil.copytree(ROOT / "book/static", tmp_path / "static")
    imsave(tmp_path / "panels.png", [[0] * 950] * 50)
    (tmp_path / "good.html").write_text(
        f'{STYLED}<p id="here"><a href="#here">It costs $5.</a></p>'
        f'<article><div class="cell_output">{PANELS}{TABLE}</div></article>'
    )
    for name, (body, _) in PAGES.items():
        (tmp_path / f"{name}.html").write_text(body)
    faults = check_site.check(tmp_path)
    for name, (_, expected) in PAGES.items():
        assert any(fault.startswith(f"{name}.html: {expected}") for fault in faults), name
    assert not any(fault.startswith("good.html") for fault in faults)


def test_the_readme_may_link_only_to_what_exists_and_is_not_a_source(tmp_path):
    (tmp_path / "notebooks").mkdir()
    (tmp_path / "notebooks/a.py").touch()
    links = "[a](notebooks/a.py) [b](b.html#c) [c](README.md#c) [d](https://example.org) [e](#e)"
    (tmp_path / "README.md").write_text(links)
    faults = check_site.readme_faults(tmp_path)
    assert [fault.split()[-1] for fault in faults] == ["notebooks/a.py", "b.html"]
