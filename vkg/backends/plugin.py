"""All that a package needs to add a backend. It is provisional: see docs/internals/extending.md."""

from vkg.algebra.plan import Call, Const
from vkg.backends.generic.base import SQLAlchemyBackend
from vkg.backends.generic.constraints import Enforced
from vkg.backends.generic.database import SQLAlchemyDatabase
from vkg.backends.interface import Backend, Database
from vkg.backends.jdbc import Login, Translation
from vkg.catalog.statistics import Costs
from vkg.catalog.syntax import Syntax
from vkg.catalog.tables import Column, ForeignKey, Table
from vkg.mapping.sources.dialect import SourceDialect
from vkg.sql import tree
from vkg.sql.dialect import Dialect
from vkg.sql.spellings import COMPARISON, Spelling
from vkg.sql.standard import STANDARD
from vkg.sql.tree import Token, spelt
from vkg.terms.sqltypes import SqlType

__all__ = [
    "COMPARISON",
    "STANDARD",
    "Backend",
    "Call",
    "Column",
    "Const",
    "Costs",
    "Database",
    "Dialect",
    "Enforced",
    "ForeignKey",
    "Login",
    "SQLAlchemyBackend",
    "SQLAlchemyDatabase",
    "SourceDialect",
    "Spelling",
    "SqlType",
    "Syntax",
    "Table",
    "Token",
    "Translation",
    "spelt",
    "tree",
]
