"""Open every page of the built site in headless Chromium, and list what a reader would find broken.

python -m book.check_site [FOLDER]
"""

import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from playwright.sync_api import Page, ViewportSize
from playwright.sync_api import TimeoutError as BrowserTimeoutError

from book import BUILD, ROOT
from book.browser import watched_page

SITE = BUILD / "html"
PHONE = ViewportSize(width=360, height=740)
SEARCHED = "propensity"
_INSPECT = """async () => {
  if (window.MathJax?.startup?.promise) await MathJax.startup.promise;
  const all = (selector) => [...document.querySelectorAll(selector)];
  const prose = document.body.cloneNode(true);
  prose.querySelectorAll("pre, code, script, style, mjx-container").forEach((e) => e.remove());
  all("details").forEach((folded) => (folded.open = true));
  for (const _ of [1, 2, 3]) await new Promise(requestAnimationFrame);  // for book.js to measure
  const shown = (selector) => all(`article ${selector}`).filter((e) => e.clientWidth);
  const column = document.querySelector("article")?.getBoundingClientRect();
  const hidesItsEnd = (e) => e.getBoundingClientRect().right > column.right + 2
    && !e.closest(".scrolls");
  const fixedShare = (table) => Math.max(0, ...[...table.querySelectorAll("th")]
    .filter((th) => getComputedStyle(th).position == "sticky")
    .map((th) => th.offsetWidth / column.width));
  const name = (e) => (e.alt ?? e.textContent).trim().replace(/\\s+/g, " ").slice(0, 60);
  const lines = (e) => new Set([...e.getClientRects()].map((box) => Math.round(box.top))).size;
  const rgba = (colour) => colour.match(/[\\d.]+/g).map(Number);
  const behind = (e) => {
    const colour = e ? rgba(getComputedStyle(e).backgroundColor) : [255, 255, 255];
    return (colour[3] ?? 1) > 0.5 ? colour : behind(e.parentElement);
  };
  const light = ([r, g, b]) => 0.05 + [[r, 0.2126], [g, 0.7152], [b, 0.0722]]
    .reduce((sum, [value, share]) => sum + share * (value / 255) ** 2.2, 0);
  const faint = (e) => {  // a contrast below 3, as WCAG measures it
    const ratio = light(rgba(getComputedStyle(e).color)) / light(behind(e));
    return e.textContent.trim() && Math.max(ratio, 1 / ratio) < 3;
  };
  const first = (found) => found.slice(0, 1);
  return {
    links: all("a[href]").map((a) => a.href),
    ids: all("[id]").map((e) => e.id),
    faults: [
      ...all("img").filter((i) => !i.naturalWidth).map((i) => `missing image ${i.src}`),
      ...all("article img").filter((i) => !i.alt || i.alt.endsWith(".png"))
        .map((i) => `no alt text for ${i.src}`),
      ...all(".math").filter((m) => !m.querySelector("mjx-container"))
        .map((m) => `unrendered mathematics ${m.textContent.slice(0, 60)}`),
      ...all("mjx-merror, mjx-mtext[style*='red']")
        .map((m) => `unrendered mathematics ${m.title || m.textContent}`),
      ...(prose.textContent.match(/\\$[^$\\n]*[\\\\_^][^$\\n]*\\$|\\$\\$/g) ?? [])
        .map((text) => `unrendered mathematics ${text}`),
      ...shown("img").filter((i) => i.clientWidth < 0.42 * i.naturalWidth)  // labels of 6 pixels
        .map((i) => `figure too small for a phone: ${name(i)}`),
      ...shown(":is(img, table)").filter(hidesItsEnd)
        .map((e) => `cut off on a phone, with no sign that it scrolls: ${name(e)}`),
      ...shown("table").filter((table) => fixedShare(table) > 0.6)
        .map((table) => `row names cover the table on a phone: ${name(table)}`),
      ...first(all("article table code span.pre").filter((word) => lines(word) > 1))
        .map((word) => `code broken within a word: ${name(word)}`),
      ...shown(".cell_output table:not(.dataframe)").map((e) => `unstyled table: ${name(e)}`),
      ...first(shown(":is(td, th, p, pre, summary, caption)").filter(faint))
        .map((e) => `too faint in dark mode: ${name(e)}`),
      ...(document.documentElement.dataset.theme == "light"
        ? ["light on a phone set to dark"] : []),
      ...(document.documentElement.scrollWidth > document.documentElement.clientWidth
        ? [`wider than a phone: ${document.documentElement.scrollWidth} pixels`] : []),
    ],
  };
}"""


class _QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_: Any) -> None:
        pass

    def handle(self) -> None:
        with suppress(ConnectionError):  # the browser drops a page's requests when it moves on
            super().handle()


@contextmanager
def served(site: Path) -> Iterator[str]:
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_QuietHandler, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def _broken_links(site: Path, home: str, pages: dict[str, dict[str, Any]]) -> Iterator[str]:
    for name, found in pages.items():
        for link in dict.fromkeys(link for link in found["links"] if link.startswith(home)):
            path, fragment = unquote(urlsplit(link).path[1:]), unquote(urlsplit(link).fragment)
            no_anchor = fragment and path in pages and fragment not in pages[path]["ids"]
            if no_anchor or not (site / path).exists():
                yield f"{name}: broken link {link.removeprefix(home)}"


def _search_faults(page: Page, home: str) -> list[str]:
    page.goto(f"{home}search.html?q={SEARCHED}")
    try:
        page.wait_for_selector("ul.search li a")
    except BrowserTimeoutError:
        return [f"the search finds nothing for {SEARCHED!r}"]
    return []


def check(site: Path) -> list[str]:
    names = [path.relative_to(site).as_posix() for path in sorted(site.glob("**/*.html"))]
    names = [name for name in names if not name.startswith("_")]
    # A page that only redirects would leave while it was being inspected.
    names = [name for name in names if 'http-equiv="Refresh"' not in (site / name).read_text()]
    faults, pages = [] if names else [f"{site} has no pages: run make book"], {}
    seen: list[str] = []
    with served(site) as home, watched_page(home, seen, PHONE) as page:
        page.emulate_media(color_scheme="dark")
        for name in names:
            page.goto(home + name)
            pages[name] = page.evaluate(_INSPECT)
            if name == "search.html":
                seen += _search_faults(page, home)
            faults += [f"{name}: {fault}" for fault in [*seen, *pages[name]["faults"]]]
            seen.clear()
    return [*faults, *_broken_links(site, home, pages)]


def readme_faults(root: Path) -> list[str]:
    """A link to a chapter's source would show its placeholders."""
    links = re.findall(r"\]\((?!https?:)([^)#]+)", (root / "README.md").read_text())
    return [
        f"README.md: nothing readable at {link}"
        for link in links
        if link.startswith("notebooks/") or not (root / link).exists()
    ]


if __name__ == "__main__":
    problems = check(Path(sys.argv[1]) if sys.argv[1:] else SITE)
    problems += [] if sys.argv[1:] else readme_faults(ROOT)
    print("\n".join(problems) or "Every page works.")
    raise SystemExit(bool(problems))
