"""The commands and their flags as Markdown, read from the parser."""

import argparse
import re

from betbook.cli.main import build_parser


def prose(text: str) -> str:
    """Help text, with its flags set as code so that their dashes are left alone."""
    pieces = re.split(r"(`[^`]*`|--[a-z][a-z-]*)", text.replace("%%", "%"))
    pieces[::2] = [re.sub(r"([*_<>$\[\]])", r"\\\1", piece) for piece in pieces[::2]]
    pieces[1::2] = [f"`{piece.strip('`')}`" for piece in pieces[1::2]]
    return "".join(pieces)


def section(command: argparse.ArgumentParser):
    formatter = command.formatter_class(command.prog, width=90)
    formatter.add_usage(command.usage, command._actions, command._mutually_exclusive_groups, "")
    yield f"## {command.prog}"
    yield prose(command.description)
    yield f"```text\n{formatter.format_help()}```"
    for group in command._action_groups:
        flags = [flag for flag in group._group_actions if flag.dest != "help"]
        if flags and group not in (command._positionals, command._optionals):
            yield f"**{prose(group.title[0].upper() + group.title[1:])}**"
        for flag in flags:
            yield f"`{formatter._format_action_invocation(flag)}`\n: {prose(flag.help)}"
    yield prose(command.epilog or "")


def command_reference() -> str:
    (commands,) = build_parser()._subparsers._group_actions
    return "\n\n".join(text for command in commands.choices.values() for text in section(command))
