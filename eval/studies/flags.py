"""Every command's flags, from the parser. A group that commands share is listed once."""

from argparse import SUPPRESS, Action, ArgumentParser
from collections import defaultdict

from studies.study import Study

from jfaeq.cli.parser import COMMANDS, parsers

OWN = ("positional arguments", "options")
HEADER = "| Flag | Meaning |\n| --- | --- |"


def measure(study: Study) -> dict[str, str]:
    commands, parts = parsers()[1], []
    groups: dict[str, dict[str, list[str]]] = defaultdict(dict)  # by title: who takes each row
    notes: dict[str, str] = defaultdict(str)
    for name, (_, summary, *examples) in COMMANDS.items():
        lines = [HEADER]
        for group in commands[name]._action_groups:
            title = str(group.title)
            rows = [row(a) for a in group._group_actions if a.help != SUPPRESS and a.dest != "help"]
            for line in rows:
                if title in OWN or sum(title in titles(p) for p in commands.values()) == 1:
                    lines.append(line)
                else:
                    groups[title].setdefault(line, []).append(name)
            notes[title] += f"In `{name}`, {group.description}. " if group.description else ""
        typed = "\n".join(f"jfaeq {name} {example}" for example in examples)
        parts += [f"## jfaeq {name}", summary, f"```sh\n{typed}\n```", "\n".join(lines)]
    for title, takers in groups.items():
        names = max(takers.values(), key=len)
        lines = [
            line if own == names else f"{line[:-2]}; only in {listed(own)} |"
            for line, own in takers.items()
        ]
        parts += [f"## {title.capitalize()}", f"{listed(names)} take these. {notes[title]}".strip()]
        parts.append("\n".join([HEADER, *lines]))
    return {"all": "\n\n".join([*parts, study.caption("the commands' own parser")])}


def titles(parser: ArgumentParser) -> list[str | None]:
    return [group.title for group in parser._action_groups]


def row(action: Action) -> str:
    value = action.metavar or action.dest.upper()
    value = value[0] if isinstance(value, tuple) else value
    value = "" if action.nargs == 0 else value + " …" * (action.nargs in ("+", "*"))
    flag = " ".join([*action.option_strings[-1:], value]).strip()
    return f"| `{flag}` | {str(action.help) % {}} |"


def listed(names: list[str]) -> str:
    return " and ".join(", ".join(f"`{name}`" for name in names).rsplit(", ", 1))
