"""The built site, in a real browser with no network."""

import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

import docs
import pytest

PROBE = """async () => {
    if (window.MathJax && MathJax.startup) await MathJax.startup.promise;
    const all = selector => [...document.querySelectorAll(selector)];
    const prose = document.querySelector("article").cloneNode(true);
    prose.querySelectorAll("pre, code, .math, .cell_output").forEach(node => node.remove());
    return {
        links: all("a[href]").map(link => link.href),
        ids: all("[id]").map(node => node.id),
        unrendered: all(".math").filter(node => !node.querySelector("mjx-container")).length
            + all("mjx-merror").length,
        images: all("img").filter(image => !image.naturalWidth).length,
        overflow: document.documentElement.scrollWidth - innerWidth,
        prose: prose.textContent,
    };
}"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site") / "html"
    docs.build_site(folder)
    return folder


def test_every_page(site, page):
    requests, failures, found = [], [], {}
    page.on("request", lambda request: requests.append(request.url))
    page.on("requestfailed", lambda request: failures.append(request.url))
    for path in site.rglob("*.html"):
        if not path.parent.name.startswith("_") and path.stem not in ("genindex", "search"):
            page.goto(path.as_uri())
            found[path] = page.evaluate(PROBE)

    assert len(found) > 60
    assert [url for url in requests if not url.startswith(("file:", "data:"))] == failures == []
    for path, seen in found.items():
        assert (seen["unrendered"], seen["images"]) == (0, 0), path
        assert seen["overflow"] <= 0, path
        assert not re.search(r"\$|\\[a-z]{3}|\{py:", seen["prose"]), path
        for link in map(urlsplit, seen["links"]):
            target = Path(unquote(link.path))
            if link.scheme == "file":
                assert target.exists(), (path, link)
                if link.fragment and target in found:
                    assert link.fragment in found[target]["ids"], (path, link)


def test_search_and_linked_names(site, page):
    page.goto(f"{(site / 'search.html').as_uri()}?q=Fieller")
    assert page.wait_for_selector("ul.search a[href*='proportion']")
    assert "reference.html#freebird.mediate" in (site / "guide" / "00_start.html").read_text()


def test_the_readme_is_in_step():
    for path, content in docs.readme().items():
        assert path.read_bytes() == content, "Run `make docs`."
