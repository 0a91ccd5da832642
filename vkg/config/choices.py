"""The values that each option takes, as types. `settings.CHOICES` checks the same at run time."""

from typing import Literal

Reasoning = Literal["none", "hierarchy", "existential", "direct"]
Rewriter = Literal["tree-witness", "ogp"]
Engine = Literal["sql", "memory"]
Cover = Literal["auto", "ucq", "scq"]
Spelling = Literal["canonical", "ontop"]
OnError = Literal["stop", "skip", "repair"]
Drawing = Literal["dot", "mermaid"]
