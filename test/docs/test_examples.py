"""The commands and examples in the docs run as they are written, page by page."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import support

PAGES = [support.ROOT / "README.md", *sorted((support.ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (needs|file): (\S+) -->\n+)?^```(\w*)\n(.*?)^```$", re.M | re.S)
NEEDS = {"hardware", "ros2", "gazebo", "captures", "minutes", "checkout"}

pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pages
@pytest.mark.ros
@pytest.mark.system
def test_every_example_runs(page, tmp_path):
    for folder in ("config", "benchmarks"):
        (tmp_path / folder).symlink_to(support.ROOT / folder)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    interpreters = {"bash": ["bash", "-euc"], "python": [sys.executable, "-c"]}
    for mark, value, language, text in BLOCK.findall(page.read_text()):
        if mark == "needs":
            assert value in NEEDS
        elif mark == "file":
            (tmp_path / value).write_text(text)
        elif language in interpreters:
            result = subprocess.run(
                [*interpreters[language], text],
                cwd=tmp_path,
                env=environment,
                capture_output=True,
                text=True,
            )
            assert result.returncode == 0, f"{text}\n{result.stderr}"


@pages
def test_every_link_leads_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", BLOCK.sub("", page.read_text())):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
