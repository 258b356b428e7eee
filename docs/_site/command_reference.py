"""The directive `command`, which shows on a page what the command's --help says.

In Markdown it is a fenced block that opens with "{command} search". src/equiloop/cli/grammar/ has the texts.
"""

import argparse
import re
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from equiloop.cli import parser as command_line
from equiloop.cli.parser import build_parsers

# What is set as code: text in single quotes, an option, or the name of an argument. An apostrophe within a
# word opens no quotation.
_CODE = re.compile(r"((?<!\w)'[^']+'(?!\w)|--[a-z][a-z-]*|\b(?:DIR|FILE|INPUT|ORBIT|PROBLEM|STORE)\b)")


def setup(app: Sphinx) -> None:
    """Sphinx calls this to load the extension."""
    app.add_directive("command", CommandDirective)


class CommandDirective(SphinxDirective):
    """Shows a command's description, its line of usage and its arguments."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        (name,) = self.arguments
        _, command_parsers = build_parsers()
        if name not in command_parsers:
            raise self.error(f"equiloop has no command {name!r}.")
        self._depend_on_the_parser()

        parser = command_parsers[name]
        content: list[nodes.Node] = [nodes.literal_block(text=parser.usage, language="text")]
        content += [_paragraph(text) for text in parser.description.split("\n\n")]
        # argparse has no public way to list a parser's arguments.
        for group in parser._action_groups:
            content += _section(group)
        return content

    def _depend_on_the_parser(self) -> None:
        """Have Sphinx build the page again whenever a help text changes."""
        parser_file = Path(command_line.__file__)
        for file in [parser_file, *parser_file.with_name("grammar").glob("*.py")]:
            self.env.note_dependency(str(file))


def _section(group: argparse._ArgumentGroup) -> list[nodes.Node]:
    """Return a heading and the list of its arguments, or nothing if it has no argument but --help."""
    arguments = [argument for argument in group._group_actions if argument.dest != "help"]
    if not arguments:
        return []
    content: list[nodes.Node] = [nodes.rubric(text=_capitalised(group.title))]
    if group.description:
        content.append(_paragraph(group.description))
    content.append(nodes.definition_list("", *map(_entry, arguments), classes=["simple"]))
    return content


def _entry(argument: argparse.Action) -> nodes.definition_list_item:
    term = nodes.term("", "", nodes.literal(text=_as_typed(argument)))
    if argument.option_strings and argument.required:
        term += nodes.Text(" (required)")
    meaning = _paragraph(f"{_capitalised(argument.help)}.")
    return nodes.definition_list_item("", term, nodes.definition("", meaning))


def _as_typed(argument: argparse.Action) -> str:
    """Return an argument as a command line has it, such as "--starts N"."""
    if not argument.option_strings:
        return str(argument.metavar)
    flag = argument.option_strings[0]
    if argument.nargs == 0:
        return flag
    if argument.choices:
        # The spaces let a long list wrap on a phone.
        return f"{flag} {' | '.join(argument.choices)}"
    if isinstance(argument.metavar, tuple):
        needed, optional = argument.metavar
        return f"{flag} {needed} [{optional}]"
    return f"{flag} {argument.metavar}"


def _paragraph(text: str) -> nodes.paragraph:
    paragraph = nodes.paragraph()
    for piece in _CODE.split(" ".join(text.split())):
        if _CODE.fullmatch(piece):
            paragraph += nodes.literal(text=piece.strip("'"))
        else:
            paragraph += nodes.Text(piece)
    return paragraph


def _capitalised(text: str) -> str:
    """Unlike str.capitalize, leave the other letters as they are."""
    return text[0].upper() + text[1:]
