"""Compiles grammar.lark to tables.json: `python -m vkg.sparql.generate`.

Importing lark and analysing the grammar would cost each process more than its query, so the tables are
shipped. They hold nothing of lark's and are numbered canonically, so any version of lark gives the same.
"""

import json
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lark import Lark
from lark.lexer import Lexer

from vkg.sparql.lalr import END, TABLES


class _NoLexer(Lexer):
    def __init__(self, configuration: object) -> None:
        pass

    def lex(self, lexer_state: object, parser_state: object) -> Any:
        raise NotImplementedError


def _numbered(table: Any, name: Callable[[str], str]) -> tuple[list[Any], list[Any]]:
    """Numbers lark's rules and states in the order in which they are reached, which is reproducible."""
    order, rules, states = [table.start_states["start"]], list[Any](), []
    for state in order:
        actions = {}
        for symbol, (action, target) in sorted(table.states[state].items(), key=lambda item: name(item[0])):
            known = order if action.name == "Shift" else rules
            if target not in known:
                known.append(target)
            actions[name(symbol)] = known.index(target) if known is order else ~known.index(target)
        reductions = Counter(action for action in actions.values() if action < 0)
        default = reductions.most_common(1)[0][0] if reductions else None
        if state == table.end_states["start"]:
            actions[END] = 0
        states.append([default, {symbol: action for symbol, action in actions.items() if action != default}])
    return rules, states


def tables() -> str:
    """The content of tables.json, whose format `lalr.Tables` describes."""
    grammar = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    lark: Any = Lark(grammar, parser="lalr", lexer=_NoLexer, strict=True, maybe_placeholders=False)
    table = lark.parser.parser._parse_table
    spelling = {terminal.name: terminal.pattern.value for terminal in lark.terminals} | {"$END": END}
    terminals = {symbol.name for rule in lark.rules for symbol in rule.expansion if symbol.is_term}

    def name(symbol: str) -> str:
        return str(spelling.get(symbol, symbol if symbol in terminals else f"<{symbol}>"))

    rules, states = _numbered(table, name)
    described = [[name(rule.origin.name), *_describe(rule)] for rule in rules]
    sections: dict[str, list[Any]] = {
        "terminals": sorted(map(name, terminals)),
        "rules": described,
        "states": states,
    }
    lines = {key: [json.dumps(row, separators=(",", ":")) for row in rows] for key, rows in sections.items()}
    return "{" + ",\n".join(f'"{key}":[\n' + ",\n".join(rows) + "]" for key, rows in lines.items()) + "}\n"


def _describe(rule: Any) -> tuple[str, str]:
    """The rule's action, and a letter for each symbol: `k`eep its value, `s`plice it in or `d`rop it."""
    uses = "".join(
        ("d" if symbol.filter_out and not rule.options.keep_all_tokens else "k")
        if symbol.is_term
        else ("s" if symbol.name.startswith("_") else "k")
        for symbol in rule.expansion
    )
    if rule.origin.name.startswith("_"):
        return "_", uses
    passes_through = rule.options.expand1 and not rule.alias and uses == "k"
    return "" if passes_through else str(rule.alias or rule.origin.name), uses


if __name__ == "__main__":
    TABLES.write_text(tables(), encoding="utf-8")
