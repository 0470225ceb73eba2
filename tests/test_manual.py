"""The snippets of the README and the docs, and the examples, run as they are printed."""

import re
import shlex

import pytest

from tests.oracle import ROOT, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture
def folder(dbs, tmp_path):
    """An empty folder but for the files that the manual supposes."""
    points = [(-37.81 + 0.0004 * (i % 8), 144.96 + 0.0007 * (i // 8)) for i in range(64)]
    for name, rows in (("devices.csv", points), ("sites.csv", points[::5])):
        (tmp_path / name).write_text("lat,lon\n" + "".join(f"{a},{b}\n" for a, b in rows))
    return tmp_path


def with_snippets(pages):
    """The pages that have Python in them. Most train or solve something, and so are slow."""
    for page in pages:
        is_quick = page.name.startswith(("README", "env"))
        if blocks(page, "python"):
            yield pytest.param(page, id=page.name, marks=() if is_quick else pytest.mark.slow)


@pytest.mark.parametrize("page", list(with_snippets(PAGES)))
def test_python_snippets_run(page, folder, capsys):
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {})
    assert capsys.readouterr().out


@pytest.mark.slow
def test_the_readmes_commands_run(dbs, folder):
    lines = [line for block in blocks(PAGES[0], "sh") for line in block.splitlines()]
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("dbs ")]
    assert len(commands) >= 4
    shorter = {"evaluate": ["--count", 1], "figures": ["--count", 1], "play": ["--frames", 2]}
    for words in commands:
        assert dbs(*words, *shorter.get(words[0], []))[0] == 0, words


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r'(?:\]\(|src=")(?!https?:)([^)#"]+)', page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", sorted((ROOT / "docs").glob("env-*.md")), ids=lambda p: p.name)
def test_each_environment_has_a_picture_and_the_same_headings(page):
    text = page.read_text()
    assert "<img" in text
    assert re.findall(r"^## (.*)", text, re.MULTILINE) == [
        "Description", "Actions", "Observations", "Reward", "Episode end", "Arguments", "The MDP",
    ]  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_examples_run_in_short_form(script, folder):
    process = python(script, "2", cwd=folder)
    out, err = process.communicate()
    assert process.returncode == 0, err
    assert "greedy" in out, err
