"""The manual's page on the command shows what the command prints, and names only real flags."""

import re
import shlex
from pathlib import Path

from nx_evac._cli import main
from nx_evac._cli.flags import build_parser

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs" / "command.md").read_text(encoding="utf-8")


def test_the_example(monkeypatch, capsys):
    arguments, shown = re.search(r"^\$ nx-evac (.*?)\n(.*?)```", PAGE, re.S | re.M).groups()
    monkeypatch.chdir(ROOT)
    assert main(shlex.split(arguments)) == 0
    assert capsys.readouterr().out == shown


def test_the_flags():
    flags = re.compile(r"(?<![\w-])--[a-z][a-z-]+")
    assert set(flags.findall(PAGE)) <= set(flags.findall(build_parser().format_help()))
