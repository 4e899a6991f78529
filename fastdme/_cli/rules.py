"""Rules on the command line: a built-in one by its name, or one's own as FILE.py:FUNCTION."""

import argparse
import importlib.util
import sys
from pathlib import Path
from typing import NamedTuple

from fastdme._plans import RULES
from fastdme._plans.rules import Rule

CHOICES = f"{', '.join(RULES)}, or a function of your own as FILE.py:FUNCTION"


class OwnRule(NamedTuple):
    path: Path
    name: str


def parse_rule(text: str) -> str | OwnRule:
    """Check the form alone: argparse would hide an error in the user's code."""
    if text in RULES:
        return text
    path, _, name = text.rpartition(":")
    if not (path.endswith(".py") and name.isidentifier()):
        raise argparse.ArgumentTypeError(f"invalid choice: {text!r}; choose from {CHOICES}")
    return OwnRule(Path(path), name)


def load_rule(rule: str | OwnRule) -> Rule:
    """Return a built-in rule's name, or run the user's file and return its function."""
    if isinstance(rule, str):
        return rule
    spec = importlib.util.spec_from_file_location(f"_rules_in_{rule.path.stem}", rule.path)
    assert spec is not None
    assert spec.loader is not None
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    if not callable(function := getattr(module, rule.name, None)):
        raise ValueError(f"{rule.path} defines no function {rule.name!r}")
    return function
