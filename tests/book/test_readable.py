"""A small book goes through the real build, and its notebooks say what its pages say."""

import re
import shutil
import subprocess
import sys

import nbformat
import pytest
from IPython.core.inputtransformer2 import TransformerManager
from nbformat import v4
from playwright.sync_api import expect

from book import ROOT, check_lab, check_site
from book.address import repository
from book.browser import find_browser, watched_page
from robust2.reports import prose

ADDRESS = "https://github.com/owner/name"
PIXEL = (
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk"
    "+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg=="
)
FIGURE = {"figure": {"caption": "A *dot*.", "name": "fig-dot"}, "image": {"alt": "One pixel."}}
TEXT = r"""# Start

{{ install }}

The bias is {glue:text}`bias:.2f` under {term}`MAR`, as {cite:t}`rubin1987`
and {numref}`fig-dot` say.
See {doc}`the words <../book/words>`, {ref}`later` and {eq}`mean`. It costs \$5 or \$6 for a_b \*.
Pool by {term}`Rubin's rules`.

## The mean

$$
\mu = 1
$$ (mean)

:::{note}
Take care:

$$
a = 1 \\
b = 2
$$
:::

:::{admonition} Answer
:class: dropdown
It is $x_1$.
:::

| size | code |
|---|---|
| $\|y\|$ | `a \| b` |
"""
WORDS = """# Words

(later)=
## Rubin's terms

```{glossary}
MAR
  Missing at random.

Rubin's rules
  They assume {term}`MAR`, and are not {term}`unused`.

unused
  Never cited.
```

```{bibliography}
```
"""
BIBLIOGRAPHY = """@book{rubin1987, author = {Rubin, Donald B.}, year = 1987, publisher = {Wiley},
  title = {Multiple Imputation for Nonresponse in Surveys}}"""
CONTENTS = """format: jb-book
root: notebooks/index
parts: [{caption: All, chapters: [{file: notebooks/quick_start}, {file: book/words}]}]"""


def glued(name, value):
    outputs = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "IPython.display.display", lambda data, raw, metadata: outputs.append((data, metadata))
        )
        prose.glue(name, value)
    return [v4.new_output("display_data", data, metadata=metadata) for data, metadata in outputs]


def build(folder, address=None, index="# Home"):
    def code(source, tag, outputs=(), **mystnb):
        metadata = {"tags": [tag], "mystnb": mystnb}
        return v4.new_code_cell(source, metadata=metadata, outputs=list(outputs))

    chapter = [
        v4.new_markdown_cell("For authors.", metadata={"tags": ["remove-cell"]}),
        v4.new_markdown_cell(TEXT),
        code("one = 1\nassert (\n    one\n)", "remove-cell"),
        code("assert one == 1", "remove-cell"),
        code(
            "two = one",
            "remove-input",
            [v4.new_output("display_data", {"image/png": PIXEL})],
            **FIGURE,
        ),
        code("three = two", "remove-cell", glued("bias", 0.1234)),
        code(
            "print(three)",
            "hide-cell",
            [v4.new_output("stream", text="1")],
            code_prompt_show="Solution",
        ),
    ]
    source = folder / "source"
    shutil.copytree(ROOT / "book/static", source / "book/static")
    shutil.copy(ROOT / "_config.yml", source)
    texts = {"_toc.yml": CONTENTS, "book/words.md": WORDS, "book/references.bib": BIBLIOGRAPHY}
    for name, text in texts.items():
        (source / name).write_text(text)
    (source / "notebooks").mkdir()
    for name, cells in {"index": [v4.new_markdown_cell(index)], "quick_start": chapter}.items():
        notebook = v4.new_notebook(cells=cells, metadata={"language_info": {"name": "python"}})
        nbformat.write(notebook, source / f"notebooks/{name}.ipynb")
    call = f"render(Path({str(folder)!r}), [], {address!r})"
    command = [sys.executable, "-c", f"from book.build import Path, render; exit(not {call})"]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def cells_of(path):
    return nbformat.read(path, 4).cells


def text_of(path):
    return "\n".join(cell.source for cell in cells_of(path) if cell.cell_type == "markdown")


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    done = build(folder)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("published")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROBUST2_REPOSITORY", f"{ADDRESS}.git")
        done = build(folder, repository(ROOT))
    assert done.returncode == 0, done.stderr
    return folder


def test_the_text_is_the_pages(book):
    text = text_of(book / "notebooks/quick_start.ipynb")
    for expected in [
        "```sh\npip install .\n```",
        'The bias is 0.12 under [MAR](quick_start.ipynb#MAR "Missing at random.")',
        "[1987](quick_start.ipynb#References)",
        "[Fig. 1](quick_start.ipynb#The-mean)",
        "[the words](words.ipynb), [Rubin’s terms](words.ipynb#Rubin%E2%80%99s-terms)",
        "[(1)](quick_start.ipynb#The-mean)",
        r"$$\mu = 1 \tag{1}$$",
        "> **Note**\n> \n> Take care:",
        "<details><summary><b>Answer</b></summary>\n\nIt is $x_1$.",
        r"| $\vert y\vert $ | `a \| b` |",
        "**Fig. 1.** A *dot*.",
        "One pixel.",
        "## Terms used here\n\n#### MAR\n\nMissing at random.\n\n#### Rubin’s rules",
        'They assume [MAR](quick_start.ipynb#MAR "Missing at random.")',
        "and are not [unused](words.ipynb#unused).\n## References\n\n- Donald B. Rubin.",
    ]:
        assert expected in text.replace("\xa0", " ")
    assert "For authors" not in text


def test_hidden_cells_are_folded_and_keep_their_order(book):
    code = [c for c in cells_of(book / "notebooks/quick_start.ipynb") if c.cell_type == "code"]
    assert [cell.source for cell in code] == [
        "# Set-up\none = 1",
        "# Code for the output below\ntwo = one",
        "# Numbers for the text\nthree = two",
        "# Solution\nprint(three)",
    ]
    assert all(cell.metadata.jupyter.source_hidden for cell in code)
    assert [len(cell.outputs) for cell in code] == [0, 1, 0, 1]
    assert ["outputs_hidden" in cell.metadata.jupyter for cell in code] == [0, 0, 0, 1]


def test_without_an_address_there_are_no_buttons_and_a_download_names_other_pages(book):
    page = (book / "html/notebooks/quick_start.html").read_text()
    assert not any(word in page for word in ("mybinder", "colab", "source-repository-button"))
    assert 'href="../_sources/notebooks/quick_start.ipynb"' in page
    text = text_of(book / "html/_sources/notebooks/quick_start.ipynb")
    assert text.startswith("**To run this notebook**")
    assert "the words (see “Words”)" in text
    assert "and are not unused." in text
    assert set(re.findall(r"\]\(([^#)]*)", text)) == {"quick_start.ipynb"}


def test_with_an_address_buttons_and_links_lead_to_the_published_notebooks(published):
    page = (published / "html/notebooks/quick_start.html").read_text()
    for link in [
        ADDRESS,
        "https://mybinder.org/v2/gh/owner/name/notebooks?urlpath=lab/tree/notebooks/quick_start.ipynb",
        "https://colab.research.google.com/github/owner/name/blob/notebooks/notebooks/quick_start.ipynb",
    ]:
        assert f'href="{link}"' in page
    assert f"robust2 @ git+{ADDRESS}" in page
    assert "mybinder" not in (published / "html/book/words.html").read_text()
    download = published / "html/_sources/notebooks/quick_start.ipynb"
    assert f"[the words]({ADDRESS}/blob/notebooks/notebooks/words.ipynb)" in text_of(download)
    on_colab = TransformerManager().transform_cell(cells_of(download)[1].source)
    assert ADDRESS in on_colab
    exec(on_colab, {})  # anywhere else it does nothing


@pytest.mark.skipif(find_browser() is None, reason="needs Chromium")
def test_with_an_address_a_phone_shows_the_buttons_and_nothing_is_requested_from_it(published):
    seen = []  # the browser blocks any request to another host, and lists it here
    site = published / "html"
    with check_site.served(site) as home, watched_page(home, seen, check_site.PHONE) as page:
        page.goto(f"{home}notebooks/quick_start.html")
        expect(page.locator(f"a[href='{ADDRESS}']")).to_be_in_viewport(ratio=1)
        page.locator(".dropdown-launch-buttons button").click()
        for service in ("mybinder.org", "colab.research.google.com"):
            button = page.locator(f"a[href*='{service}']")
            expect(button).to_be_in_viewport(ratio=1)
            assert button.locator("img").evaluate("logo => logo.naturalWidth")
    assert seen == []
    assert check_lab.check(published) == []


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("{glue:text} `bias`", "{glue:text} is left over"),
        ("```{sidebar} A\n{nonsense}`b`\n```", "nonsense.*cannot write a sidebar"),
    ],
)
def test_what_cannot_be_written_fails_the_build(tmp_path, fault, message):
    done = build(tmp_path, index=f"# Home\n\n{fault}")
    assert done.returncode != 0
    assert re.search(message, done.stderr, re.DOTALL)


@pytest.mark.skipif(find_browser() is None, reason="needs Chromium")
def test_jupyterlab_shows_the_book_well_and_the_check_finds_what_is_planted(book, tmp_path):
    copy = shutil.copytree(book, tmp_path / "copy")
    text = r"{doc}`a` [a](absent.ipynb) [b](words.ipynb#absent) $\frac1$"
    nbformat.write(
        v4.new_notebook(cells=[v4.new_markdown_cell(text)]), copy / "notebooks/bad.ipynb"
    )
    download = copy / "html/_sources/notebooks/quick_start.ipynb"
    broken = download.read_text().replace("print(three)", "print(four)")
    download.write_text(broken.replace("[MAR](quick_start.ipynb#", "[MAR](#", 1))
    faults = check_lab.check(copy)
    expected = [
        "bad.ipynb: raw markup {doc}",
        "bad.ipynb: unrendered mathematics",
        "quick_start.ipynb, run alone: error or warning",
        "quick_start.ipynb, run alone: it does not run",
        "quick_start.ipynb, alone: a click on 'MAR' does not show",
        "bad.ipynb: broken link absent.ipynb",
        "bad.ipynb: broken link words.ipynb#absent",
    ]
    assert len(faults) == len(expected), faults
    assert all(map(str.startswith, faults, expected)), faults
