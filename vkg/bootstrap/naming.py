"""Names of tables and columns as names of classes and properties."""

import re
import unicodedata

from vkg.terms.xsd import iri_safe


def class_name(*names: str) -> str:
    """order_item and ORDER_ITEM give OrderItem."""
    words = [word for name in names for word in re.findall(r"[^\W_]+", unicodedata.normalize("NFC", name))]
    name = "".join(word.capitalize() if word.isupper() else word[0].upper() + word[1:] for word in words)
    return iri_safe(name) or "Unnamed"


def property_name(*names: str) -> str:
    """first_name and FirstName give firstName, and URLPath gives urlPath."""
    name = class_name(*names)
    capitals = re.match(r"[A-Z]+(?=[A-Z][a-z])|[A-Z]+|.", name)
    assert capitals
    return capitals[0].lower() + name[capitals.end() :]


def without_id(column: str) -> str:
    """What a foreign key's column refers to: dept_id, deptId and id_dept give dept."""
    return re.sub(r"(?i:[_ ](?:id|fk)$|^(?:id|fk)_)|(?<=[a-z])I[dD]$", "", column) or column
