"""A class that the disk cache does not list makes each entry a silent miss, so the list is checked here."""

from dataclasses import is_dataclass
from typing import get_args, get_origin, get_type_hints

from vkg.algebra.plan import Derived, Exists
from vkg.api import disk_cache
from vkg.api.inputs import Loaded
from vkg.mapping.assertions import Assertion, Linking
from vkg.ontology.model import Ontology

# An assertion's block has only scans and no subquery.
NEVER_STORED = {Derived, Exists}
ONLY_FOR_TYPES = {"Assertion": Assertion, "Linking": Linking, "Ontology": Ontology}


def classes_within(hint, found):
    if get_origin(hint):
        for argument in get_args(hint):
            classes_within(argument, found)
    elif isinstance(hint, type) and hint.__module__ != "builtins" and hint not in found | NEVER_STORED:
        found.add(hint)
        if is_dataclass(hint) or issubclass(hint, tuple):
            for field in get_type_hints(hint, localns=ONLY_FOR_TYPES).values():
                classes_within(field, found)
    return found


def test_the_list_names_just_the_classes_that_an_entry_can_hold():
    held = classes_within(Loaded, set()) - {Loaded}  # its fields are stored as a plain tuple
    listed = {(module, name) for module, names in disk_cache._DATA_CLASSES.items() for name in names}
    assert listed == {(each.__module__, each.__qualname__) for each in held}
