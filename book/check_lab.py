"""Open every reader's notebook in JupyterLab, in headless Chromium, and list what is broken.

python -m book.check_lab [FOLDER]

The check also follows a link between notebooks, runs downloads, and clicks the terms in one. It
leaves screenshots in FOLDER/screenshots. FOLDER is _build unless given.
"""

import json
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from playwright.sync_api import Page, ViewportSize, expect

from book import BUILD
from book.browser import watched_page
from book.links import TERMS

LAPTOP = ViewportSize(width=1280, height=1000)
DOWNLOAD = "quick_start.ipynb"
TRIAL, TRIAL_DATA = "trials.ipynb", "antidepressant_data.rda"
_SERVER = [
    *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"),
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
    "--LabApp.news_url=None",
]
_OPEN = """async ([path, run]) => {
  jupyterapp.shell.currentWidget?.dispose();
  const kernelPreference = { shouldStart: run, canStart: run };
  const panel = await jupyterapp.commands.execute("docmanager:open", { path, kernelPreference });
  await panel.context.ready;
  await panel.revealed;
}"""
# JupyterLab draws only the cells in view, unless it is told otherwise.
_SETTINGS = {
    "notebook-extension/tracker": {"windowingMode": "none"},
    "apputils-extension/notification": {"fetchNews": "false"},
}
_DRAWN = """() => {
  const notebook = jupyterapp.shell.currentWidget.content;
  const texts = notebook.widgets.filter((cell) => cell.model.type == "markdown");
  return texts.every((cell) => cell.node.querySelector(".jp-RenderedMarkdown > *"));
}"""
_INSPECT = """() => {
  const notebook = jupyterapp.shell.currentWidget.content;
  const all = (selector) => [...notebook.node.querySelectorAll(selector)];
  const prose = all(".jp-RenderedMarkdown").map((cell) => {
    const copy = cell.cloneNode(true);
    copy.querySelectorAll("pre, code, mjx-container").forEach((e) => e.remove());
    return copy.textContent;
  }).join("\\n");
  const markup = /\\{[a-z:]{2,}\\}|:::|\\*\\*|\\]\\(|`|\\$[^$\\n]*[\\\\_^][^$\\n]*\\$|\\\\[$_*[]/g;
  return {
    links: all(".jp-RenderedMarkdown a[href]:not(.jp-InternalAnchorLink)")
      .map((a) => a.getAttribute("href")),
    ids: all("[data-jupyter-id]").map((e) => e.dataset.jupyterId),
    faults: [
      ...(prose.match(markup) ?? []).map((text) => `raw markup ${text}`),
      ...all("mjx-merror, mjx-mtext[style*='red']")
        .map((m) => `unrendered mathematics ${m.title || m.textContent}`),
      ...all("img").filter((i) => !i.naturalWidth).map(() => "missing image"),
      ...all("[data-mime-type='application/vnd.jupyter.stderr'], [data-mime-type$='.error']")
        .map((output) => `error or warning ${output.textContent.trim().slice(-200)}`),
      ...notebook.widgets.filter((c) => c.model.getMetadata("cellView") && !c.inputHidden)
        .map((c) => `unfolded cell ${c.model.id}`),
    ],
  };
}"""


@contextmanager
def jupyterlab(folder: Path, scratch: Path) -> Iterator[tuple[str, str]]:
    """A server's address and token. It reads and writes none of the user's own settings."""
    names = ["CONFIG_DIR", "DATA_DIR", "RUNTIME_DIR"]
    own = {f"JUPYTER_{name}": str(scratch) for name in names}
    for plugin, settings in _SETTINGS.items():
        path = scratch / f"lab/user-settings/@jupyterlab/{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(settings))
    token = secrets.token_hex()
    environment = os.environ | own | {"JUPYTER_TOKEN": token, "TQDM_DISABLE": "1"}
    command = [sys.executable, "-m", "jupyterlab", *_SERVER]
    with (scratch / "log").open("w") as log:
        server = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
    try:
        while "is running at" not in (scratch / "log").read_text():
            if server.poll() is not None:
                raise SystemExit(f"JupyterLab did not start:\n{(scratch / 'log').read_text()}")
            time.sleep(0.2)
        (record,) = scratch.glob("jpserver-*.json")
        yield f"http://127.0.0.1:{json.loads(record.read_text())['port']}/", token
    finally:
        server.terminate()
        with suppress(subprocess.TimeoutExpired):
            server.wait(60)
        server.kill()  # so that a server that will not stop cannot hang the check
        server.wait()


def _enter(page: Page, address: str) -> None:
    page.goto(address)
    page.wait_for_selector(".jp-Launcher")
    page.evaluate("jupyterapp.restored.then(() => jupyterapp.shell.collapseLeft())")
    page.wait_for_selector("#jupyterlab-splash", state="detached")


def _inspect(page: Page) -> dict[str, Any]:
    """Mathematics is set some time after its text appears, so a fault has to last."""
    page.wait_for_function(_DRAWN)
    for _ in range(20):
        if not (found := page.evaluate(_INSPECT))["faults"]:
            break
        page.wait_for_timeout(250)
    return found


def _broken_links(notebooks: dict[str, dict[str, Any]]) -> Iterator[str]:
    for name, found in notebooks.items():
        for link in map(urlsplit, dict.fromkeys(found["links"])):
            if link.scheme and link.hostname != "127.0.0.1":
                continue
            target = notebooks.get(Path(link.path).name or name)
            if not target or link.fragment not in ["", *target["ids"]]:
                yield f"{name}: broken link {Path(link.path).name}#{link.fragment}"


def _follow_link(page: Page) -> None:
    """From the first chapter that the contents list, back to the contents."""
    page.evaluate(_OPEN, ["index.ipynb", False])
    page.locator("h2:has-text('Contents') ~ ul a").first.click()
    page.wait_for_function("jupyterapp.shell.currentWidget.context.path != 'index.ipynb'")
    page.locator(".jp-NotebookPanel:visible").get_by_role("link", name="Contents").last.click()
    expect(page.locator("h2:has-text('Contents')")).to_be_in_viewport(timeout=30_000)


def _run(page: Page, path: str) -> list[str]:
    page.evaluate(_OPEN, [path, True])
    page.evaluate("jupyterapp.shell.currentWidget.sessionContext.ready")
    page.evaluate("jupyterapp.commands.execute('notebook:clear-all-cell-outputs')")
    ran = page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    return [*_inspect(page)["faults"], *([] if ran else ["it does not run to its end"])]


def _click_terms(page: Page, name: str) -> Iterator[str]:
    """In a download, while another tab has the same terms."""
    page.evaluate(_OPEN, [name, False])
    # _OPEN closes the current tab, so give it another.
    page.evaluate("jupyterapp.commands.execute('launcher:create').then(() => {})")
    page.evaluate(_OPEN, [f"alone/{name}", False])
    page.wait_for_function(_DRAWN)
    panel = page.locator(f"[id='{page.evaluate('jupyterapp.shell.currentWidget.id')}']")
    listed = panel.locator(f"h2:has-text('{TERMS}') ~ h4")
    terms = [text.removesuffix("¶") for text in listed.all_text_contents()]
    clicked = False
    for link in panel.locator(".jp-RenderedMarkdown :is(p, li, td) > a[href*='#']").all():
        anchor = unquote(urlsplit(link.get_attribute("href") or "").fragment)
        for place, term in enumerate(terms):
            if anchor == term.replace(" ", "-") and link.is_visible():
                link.click()
                clicked = True
                try:
                    expect(listed.nth(place)).to_be_in_viewport(timeout=10_000)
                except AssertionError:
                    yield f"a click on {term!r} does not show its definition"
                page.keyboard.press("Escape")  # or JupyterLab holds the heading in view for a time
    if not clicked:
        yield "no term to click"


def _downloads(names: list[str]) -> list[str]:
    """Those to run. The trial's file is never fetched for a check."""
    data = os.environ.get("ROBUST2_DATA")
    if TRIAL in names and data and (Path(data).expanduser() / TRIAL_DATA).is_file():
        return [DOWNLOAD, TRIAL]
    print(f"{TRIAL} is not run: it needs {TRIAL_DATA} in ROBUST2_DATA.")
    return [DOWNLOAD]


def check(build: Path) -> list[str]:
    names = sorted(path.name for path in build.glob("notebooks/*.ipynb"))
    if not names:
        return [f"{build} has no notebooks: run make book"]
    seen: list[str] = []
    faults, notebooks = [], {}
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(shutil.copytree(build / "notebooks", Path(temporary) / "lab"))
        shutil.copytree(build / "html/_sources/notebooks", folder / "alone")
        scratch = Path(temporary) / "server"
        with (
            jupyterlab(folder, scratch) as (home, token),
            watched_page(home, seen, LAPTOP) as page,
        ):
            _enter(page, f"{home}lab?token={token}")
            for name in names:
                page.evaluate(_OPEN, [name, False])
                notebooks[name] = _inspect(page)
                faults += [f"{name}: {fault}" for fault in notebooks[name]["faults"]]
                page.screenshot(path=build / "screenshots" / name.replace(".ipynb", ".png"))
            for name in _downloads(names):
                faults += [f"{name}, run alone: {f}" for f in _run(page, f"alone/{name}")]
                page.screenshot(path=build / f"screenshots/rerun_{Path(name).stem}.png")
            _follow_link(page)
            # A link's scrolling depends on how cells are drawn, so go back to a reader's setting.
            shutil.rmtree(scratch / "lab/user-settings/@jupyterlab/notebook-extension")
            _enter(page, f"{home}lab/workspaces/fresh")
            faults += [f"{DOWNLOAD}, alone: {f}" for f in _click_terms(page, DOWNLOAD)]
    # JupyterLab's own console errors are not the book's.
    faults += [fault for fault in seen if fault.startswith("request")]
    return [*faults, *_broken_links(notebooks)]


if __name__ == "__main__":
    problems = check(Path(sys.argv[1]) if sys.argv[1:] else BUILD)
    print("\n".join(problems) or "Every notebook works in JupyterLab.")
    raise SystemExit(bool(problems))
