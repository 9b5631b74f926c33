"""The built site, in a real browser with no network."""

import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

import docs
import pytest
from site_map import is_plumbing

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
        alts: all("article img").map(image => image.alt),
        cut: all("article td, article th").filter(cell => cell.textContent.endsWith("...")).length,
        ends: all("div.math").filter(node => node.querySelector("mjx-math")
            .getBoundingClientRect().left < node.getBoundingClientRect().left - 1).length,
        overflow: document.documentElement.scrollWidth - innerWidth,
        prose: prose.textContent,
    };
}"""

CLIPPED = """() => [...document.querySelectorAll("article *")]
    .filter(node => getComputedStyle(node).overflowX != "visible" && !node.closest("mjx-container"))
    .filter(node => node.scrollWidth > node.clientWidth + 1 && node.clientWidth > 1)
    .map(node => node.textContent.trim().slice(0, 60))"""
PHONE = {"width": 390, "height": 800}
LAPTOP = {"width": 1300, "height": 800}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site") / "html"
    docs.build_site(folder)
    return folder


def test_every_page_on_a_phone_and_a_laptop(site, page):
    requests, failures, found = [], [], {}
    page.on("request", lambda request: requests.append(request.url))
    page.on("requestfailed", lambda request: failures.append(request.url))
    for path in site.rglob("*.html"):
        if not path.parent.name.startswith("_") and path.stem not in ("genindex", "search"):
            page.set_viewport_size(PHONE)
            page.goto(path.as_uri())
            found[path] = page.evaluate(PROBE)
            page.set_viewport_size(LAPTOP)
            found[path]["clipped"] = page.evaluate(CLIPPED)

    assert len(found) > 60
    assert [url for url in requests if not url.startswith(("file:", "data:"))] == failures == []
    for path, seen in found.items():
        assert (seen["unrendered"], seen["images"]) == (0, 0), path
        assert seen["overflow"] <= 0, path
        assert seen["clipped"] == [], path
        assert seen["cut"] == 0, path  # No table is cut short.
        assert seen["ends"] == 0, path  # No formula's start is hidden.
        assert all(len(alt.split()) > 5 for alt in seen["alts"]), path
        assert not re.search(r"\$|\\[a-z]{3}|\{py:", seen["prose"]), path
        for link in map(urlsplit, seen["links"]):
            target = Path(unquote(link.path))
            if link.scheme == "file":
                assert target.exists(), (path, link)
                if link.fragment and target in found:
                    assert link.fragment in found[target]["ids"], (path, link)


def test_the_sidebar_the_cells_and_the_reference(site, page):
    page.set_viewport_size(LAPTOP)
    page.goto((site / "index.html").as_uri())
    links = page.locator("nav[aria-label=Chapters] a:visible").all_inner_texts()
    assert links == [
        "Guide",
        "Reference",
        "The method",
        "The paper\u2019s two analyses",
        "Evidence",
    ]

    page.goto(next(site.glob("method/paper/*_estimator.html")).as_uri())
    assert "def debias" in "".join(page.locator(".tag_exported").all_inner_texts())
    assert "def plain_estimator" not in "".join(page.locator(".tag_exported").all_inner_texts())
    assert "import cvxpy" in page.text_content("article")
    assert "import cvxpy" not in page.inner_text("article")

    page.goto(next(site.glob("guide/*_machines.html")).as_uri())
    assert "#!/bin/bash\n#SBATCH" in page.inner_text("article")
    page.goto((site / "reference.html").as_uri())
    assert page.locator(".bd-sidebar-secondary a:visible").count() > 20
    assert "method, family" in page.inner_text("#fit").replace("(", " ").replace("  ", " ")
    assert (
        page.locator("p:has-text('Its notebook') a").count() == page.locator("article h2").count()
    )


def test_a_chapter_s_headings_equations_and_exercise(site, page):
    page.goto(next(site.glob("method/beyond/01_bayes.html")).as_uri())
    page.evaluate(PROBE)
    size = "node => parseFloat(getComputedStyle(node).fontSize)"
    h1, h2, h3 = (page.locator(f"article h{k}").first.evaluate(size) for k in (1, 2, 3))
    assert h1 > h2 > h3
    assert page.locator("mjx-labels").count() == 3
    assert "All of it is shrunk" not in page.inner_text("article")
    page.click("summary:text('Solution')")
    assert "All of it is shrunk" in page.inner_text("article")


def test_search_and_linked_names(site, page):
    page.goto(f"{(site / 'search.html').as_uri()}?q=Fieller")
    assert page.wait_for_selector("ul.search a[href*='proportion']")
    assert "reference.html#freebird.mediate" in (site / "guide" / "00_start.html").read_text()


@pytest.mark.parametrize(("word", "first"), [("matched", "sampling"), ("survival", "outcomes")])
def test_search_puts_the_guide_first_and_leaves_out_the_plumbing(site, page, word, first):
    page.goto(f"{(site / 'search.html').as_uri()}?q={word}")
    page.wait_for_selector("text=Search finished")
    links = [one.get_attribute("href") for one in page.locator("ul.search > li > a").all()]
    assert any(re.match(rf"guide/\d+_{first}", link) for link in links[:3])
    assert not any(map(is_plumbing, links))
    ranks = [
        (not link.startswith("guide")) + (not link.startswith(("guide", "ref"))) for link in links
    ]
    assert ranks == sorted(ranks)


def test_the_readme_is_in_step():
    for path, content in docs.readme().items():
        assert path.read_bytes() == content, "Run `make docs`."
