"""The README and the contributor's guide, as pages of the manual."""

import warnings
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
LINKS = {
    "docs/": "",
    "tutorials/README.md": "tutorials/index.md",
    "CONTRIBUTING.md": "contributing.md",
}

# MkDocs shows every deprecation, and importing Brian2 meets dozens.
warnings.filterwarnings("ignore", category=DeprecationWarning, module="brian2|pyparsing")


def on_files(files, config):
    for source, page in (("README.md", "index.md"), ("CONTRIBUTING.md", "contributing.md")):
        text = (ROOT / source).read_text(encoding="utf-8")
        text = text.partition("\n## Manual\n")[0]  # here the sidebar does its job
        for in_repository, in_site in LINKS.items():
            text = text.replace(f"]({in_repository}", f"]({in_site}")
        files.append(File.generated(config, page, content=text))
