"""The pages' Python runs and prints what they show, and their links and citations lead somewhere.

`make docs` runs the gallery, and checks that the reference has every public name.
"""

import inspect
import re

import pytest

import jaxcop as jc
from jaxcop import plot
from tests.docs.pages import BLOCK, PAGES, ROOT, blocks, prose

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
NUMBER = re.compile(r"(\d+(?:\.\d+)?)")
SURNAME = r"[A-Z][^\W\d_]+"
CITATION = re.compile(rf"({SURNAME})(?:'s)?,? \(?((?:18|19|20)\d\d)[),;]")


def says_the_same(printed, shown):
    """Another JAX rounds differently, which may move a last digit or one replicate in 999."""
    ours, theirs = NUMBER.split(printed), NUMBER.split(shown)
    return ours[::2] == theirs[::2] and all(
        abs(float(a) - float(b)) <= 2.1 * 10 ** -len(b.partition(".")[2]) * ("." in b)
        for a, b in zip(ours[1::2], theirs[1::2], strict=True)
    )


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


def broken_links(page):
    def is_broken(link):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        return not target.exists() or (anchor and anchor not in anchors(target))

    return list(filter(is_broken, re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page))))


LONG = {"walkthrough.md", "own-family.md", "multivariate.md", "supremum.md"}


@pytest.mark.parametrize(
    "page",
    [pytest.param(x, id=x.name, marks=[pytest.mark.slow] * (x.name in LONG)) for x in PAGES],
)
def test_its_python_runs_and_prints_what_it_shows(page, capsys):
    languages = {language for language, *_ in BLOCK.findall(page.read_text(encoding="utf-8"))}
    assert languages <= {"python", "sh", "toml", "text"}
    namespace = {}
    for code, shown in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), namespace)
        printed = capsys.readouterr().out
        assert not shown or says_the_same(printed, shown), printed


def test_a_changed_output_is_noticed():
    assert says_the_same("n 235, p = 0.352", "n 235, p = 0.351")
    for other in ("n 235, p = 0.362", "n 236, p = 0.351", "n 235, q = 0.351", "n 235"):
        assert not says_the_same(other, "n 235, p = 0.351")


@each_page
def test_its_links_lead_somewhere(page):
    assert broken_links(page) == []


def test_a_broken_link_is_noticed(tmp_path):
    (page := tmp_path / "a.md").write_text("# Use `grad`\n[1](#use-grad) [2](a.md#gone) [3](b.md)")
    assert broken_links(page) == ["a.md#gone", "b.md"]


def test_the_bibliography_has_what_is_cited_and_nothing_else():
    bibliography = ROOT / "docs" / "bibliography.md"
    listed = set(CITATION.findall(prose(bibliography)))
    public = [getattr(module, name) for module in (jc, jc.data, plot) for name in module.__all__]
    public += [x for kind in public if inspect.isclass(kind) for x in vars(kind).values()]
    texts = [prose(page) for page in PAGES if page != bibliography]
    texts += [x.__doc__ or "" for x in public if "jaxcop" in getattr(x, "__module__", "")]
    assert set(CITATION.findall(" ".join(" ".join(texts).split()))) <= listed
    sources = (path.read_text(encoding="utf-8") for path in ROOT.glob("jaxcop/**/*.py"))
    assert listed <= set(CITATION.findall(" ".join(" ".join([*texts, *sources]).split())))


def test_the_calls_beside_those_of_r_exist():
    calls = re.findall(r"`[^`]*?\b(jc|plot)\.(\w+)(?:\(([^`]*))?", prose(ROOT / "docs/from-r.md"))
    assert len(calls) > 30
    for module, name, arguments in calls:
        parameters = inspect.signature(getattr({"jc": jc, "plot": plot}[module], name)).parameters
        assert set(re.findall(r"(\w+)=", arguments)) <= parameters.keys(), name
