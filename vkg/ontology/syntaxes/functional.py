"""The OWL 2 functional-style syntax. It is the structure itself, written with parentheses."""

from vkg.ontology.syntaxes.structure import GROUP, Node, OwlDocument
from vkg.ontology.syntaxes.tokens import Tokens


def read_functional(text: str, location: str) -> OwlDocument:
    tokens = Tokens(text, location)
    while tokens.accept("Prefix"):
        tokens.expect("(")
        tokens.declare_prefix("=")
        tokens.expect(")")
    ontology = Node("Ontology", [], tokens.next.line)
    tokens.expect("Ontology")
    tokens.expect("(")
    unclosed = [ontology]
    while unclosed:
        token, parts = tokens.next, unclosed[-1].parts
        if tokens.accept(")"):
            unclosed.pop()
        elif token.kind == "end":
            raise tokens.unexpected(f"the ) of {unclosed[-1].kind} in line {unclosed[-1].line}")
        elif token.text.isdecimal() and len(token.text) <= 100:
            parts.append(int(tokens.take().text))
        elif token.text == "(" or (token.kind == "word" and ":" not in token.text):
            if token.text != "(" and tokens.peek().text != "(":
                raise tokens.unexpected("an IRI in angle brackets or with a prefix")
            unclosed.append(Node(GROUP if token.text == "(" else tokens.take().text, [], token.line))
            parts.append(unclosed[-1])
            tokens.take()
        else:
            parts.append(tokens.term())
    if tokens.next.kind != "end":
        raise tokens.unexpected("nothing after the ontology's )")
    return OwlDocument(ontology, tokens.prefixes)
