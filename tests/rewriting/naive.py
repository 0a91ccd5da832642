"""The reference for axiom templates: try every binding, and decide each ground axiom by a chase.

A role is (name, inverted). A class expression is a name, ("some", role, filler), ("and", parts...),
("or", parts...) or ("not", operand). A variable is a name that starts with "?". An axiom is ("subClassOf",
C, D), ("subPropertyOf", r, s) and so on, or (trait, role).
"""

from collections import defaultdict
from functools import cache
from itertools import product

THING, NOTHING = "owl:Thing", "owl:Nothing"


def flip(role):
    return role[0], not role[1]


def turtle(item):
    """An axiom, an expression or a role, as Turtle and as SPARQL."""
    match item:
        case str():
            return item
        case (name, bool(inverted)):
            return f"[ owl:inverseOf {name} ]" if inverted else name
        case ("some", role, filler):
            return (
                f"[ a owl:Restriction ; owl:onProperty {turtle(role)} ; owl:someValuesFrom {turtle(filler)} ]"
            )
        case ("and" | "or" as connective, *parts):
            name = "intersectionOf" if connective == "and" else "unionOf"
            return f"[ owl:{name} ( {' '.join(map(turtle, parts))} ) ]"
        case ("not", operand):
            return f"[ a owl:Class ; owl:complementOf {turtle(operand)} ]"
        case (trait, role):
            return f"{turtle(role)} a owl:{trait}Property ."
        case ("a", subject, expression):
            return f"{subject} a {turtle(expression)} ."
        case ("edge", subject, name, value):
            return f"{subject} {name} {value} ."
    predicate, left, right = item
    prefix = "rdfs" if predicate in ("subClassOf", "subPropertyOf", "domain", "range") else "owl"
    return f"{turtle(left)} {prefix}:{predicate} {turtle(right)} ."


def substituted(item, binding):
    if isinstance(item, tuple):
        return tuple(substituted(part, binding) for part in item)
    return binding.get(item, item)


def variables(item):
    if isinstance(item, tuple | list):
        return sorted({variable for part in item for variable in variables(part)})
    return [item] if isinstance(item, str) and item.startswith("?") else []


def depth(expression):
    if isinstance(expression, str):
        return 0
    return 1 + depth(expression[2]) if expression[0] == "some" else max(map(depth, expression[1:]))


def disjuncts(expression):
    match expression:
        case ("or", *parts):
            return [each for part in parts for each in disjuncts(part)]
        case ("and", *parts):
            return [("and", *choice) for choice in product(*map(disjuncts, parts))]
        case ("some", role, filler):
            return [("some", role, each) for each in disjuncts(filler)]
    return [expression]


class Reference:
    def __init__(self, axioms, *, direct, transitive=False):
        self.direct = direct
        self.supers, self.superroles, self.traits = defaultdict(list), defaultdict(list), defaultdict(list)
        self.disjoint_roles = []
        for kind, *parts in axioms:
            if kind == "subClassOf":
                self.supers[parts[0]].append(parts[1])
            elif kind == "subPropertyOf":
                self.superroles[parts[0]].append(parts[1])
                self.superroles[flip(parts[0])].append(flip(parts[1]))
            elif kind == "propertyDisjointWith":
                self.disjoint_roles.append(parts)
            else:
                self.traits[kind].append(parts[0])
        if not direct:
            self.supers.pop(THING, None)
            self.traits.pop("Reflexive", None)
        if not transitive:
            self.traits.pop("Transitive", None)

    def chase(self, facts, levels, copies=False):
        """A model of `facts`, `levels` deep. `copies` adds each kind of individual that lies deeper."""
        types, edges, level, copied = defaultdict(set), defaultdict(set), {}, set()
        agenda = list(facts)
        while agenda:
            node, what, *other = agenda.pop()
            if other:
                if (what, other[0]) not in edges[node]:
                    edges[node].add((what, other[0]))
                    agenda += [(other[0], flip(what), node), (node, ("some", what, THING))]
                    agenda += [(node, sup, other[0]) for sup in self.superroles.get(what, ())]
                    if (what[0], False) in self.traits.get("Transitive", ()):
                        agenda += [(node, what, far) for role, far in edges[other[0]] if role == what]
                        agenda += [(far, what, other[0]) for role, far in edges[node] if role == flip(what)]
                continue
            if what in types[node]:
                continue
            types[node].add(what)
            agenda += [(node, THING), *((node, sup) for sup in self.supers.get(what, ()))]
            if what == THING:
                agenda += [(node, role, node) for role in self.traits.get("Reflexive", ())]
            elif what[0] == "and":
                agenda += [(node, part) for part in what[1:]]
            elif what[0] == "some" and not (what[2] == THING and any(r == what[1] for r, _ in edges[node])):
                parents = [node] if level.get(node, 0) < levels else []
                agenda += [(node, ("some", r, THING)) for r in (what[1], *self.superroles.get(what[1], ()))]
                if copies and not parents and what not in copied:
                    copied.add(what)
                    level[len(level)] = levels
                    parents = [len(level) - 1]
                for parent in parents:
                    child = len(level)
                    level[child] = level.get(parent, 0) + 1
                    agenda += [(parent, what[1], child), (child, what[2])]
        return types, edges

    def is_in(self, model, node, expression):
        types, edges = model
        match expression:
            case ("some", role, filler):
                found = (r == role and self.is_in(model, other, filler) for r, other in edges[node])
                return expression in types[node] or any(found)
            case ("and", *parts):
                return all(self.is_in(model, node, part) for part in parts)
            case ("or", *parts):
                return any(self.is_in(model, node, part) for part in parts)
        return expression in types[node]

    def contradicts(self, facts):
        types, edges = self.chase(facts, 2, copies=True)
        for found in types.values():
            if NOTHING in found or any(each[0] == "not" and each[1] in found for each in found):
                return True
        rivals = self.disjoint_roles + [(role, flip(role)) for role in self.traits["Asymmetric"]]
        return any(
            (role == first and (second, other) in out)
            for out in edges.values()
            for role, other in out
            for first, second in rivals
        ) or any((role, node) in out for node, out in edges.items() for role in self.traits["Irreflexive"])

    def follows(self, facts, node, expression):
        if expression[0] == "and":
            return all(self.follows(facts, node, part) for part in expression[1:])
        if expression[0] == "not":
            return all(self.contradicts([*facts, (node, each)]) for each in disjuncts(expression[1]))
        if (self.direct or expression == NOTHING) and self.contradicts(facts):
            return True
        levels = depth(expression) + max(depth(fact[1]) if len(fact) == 2 else 0 for fact in facts)
        return self.is_in(self.chase(facts, levels), node, expression)

    def entails(self, axiom, facts=()):
        match axiom:
            case ("a", subject, expression):
                return self.follows(facts, subject, expression)
            case ("edge", subject, "owl:differentFrom", value):
                return self.contradicts(substituted(tuple(facts), {subject: value}))
            case ("edge", subject, name, value):
                return ((name, False), value) in self.chase(facts, 1)[1][subject]
            case ("subClassOf", sub, sup):
                return all(
                    each == NOTHING or self.follows([("x", each)], "x", sup) for each in disjuncts(sub)
                )
            case ("equivalentClass", one, other):
                return self.entails(("subClassOf", one, other)) and self.entails(("subClassOf", other, one))
            case ("disjointWith", one, other):
                return self.entails(("subClassOf", one, ("not", other)))
            case ("domain" | "range" as end, role, expression):
                return self.entails(
                    ("subClassOf", ("some", role if end == "domain" else flip(role), THING), expression)
                )
            case ("subPropertyOf", sub, sup):
                pair = [("x", sub, "y")]
                return (sup, "y") in self.chase(pair, 0)[1]["x"] or (self.direct and self.contradicts(pair))
            case ("equivalentProperty", one, other):
                return self.entails(("subPropertyOf", one, other)) and self.entails(
                    ("subPropertyOf", other, one)
                )
            case ("inverseOf", one, other):
                return self.entails(("equivalentProperty", one, flip(other)))
            case ("propertyDisjointWith", one, other):
                return self.contradicts([("x", one, "y"), ("x", other, "y")])
            case ("Symmetric", role):
                return self.entails(("subPropertyOf", role, flip(role)))
            case ("Asymmetric", role):
                return self.contradicts([("x", role, "y"), ("y", role, "x")])
            case ("Irreflexive", role):
                return self.contradicts([("x", role, "x")])
        raise AssertionError(axiom)

    def accepts(self, query, binding, facts=()):
        return all(self.entails(substituted(template, binding), facts) for template in query)

    def answers(self, query, ranges, facts=()):
        """`ranges` has the names that each variable can stand for."""
        names = variables(query)
        entails = cache(lambda axiom: self.entails(axiom, facts))
        return sorted(
            row
            for row in product(*(ranges[name] for name in names))
            if all(map(entails, substituted(tuple(query), dict(zip(names, row, strict=True)))))
        )
