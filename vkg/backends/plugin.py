"""All that a package needs to add a backend. It is provisional: see docs/extending.md."""

from vkg.algebra.plan import Call, Const
from vkg.backends.generic.base import SQLAlchemyBackend
from vkg.backends.generic.constraints import Enforced
from vkg.backends.generic.database import SQLAlchemyDatabase
from vkg.backends.interface import Backend, Database
from vkg.backends.jdbc import Login, Translation
from vkg.catalog.statistics import Costs
from vkg.catalog.syntax import Syntax
from vkg.catalog.tables import Column, ForeignKey, Table
from vkg.mapping.dialect import SourceDialect
from vkg.sql.dialect import STANDARD, Dialect, Sql, Template
from vkg.terms.sqltypes import SqlType

__all__ = [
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
    "Sql",
    "SqlType",
    "Syntax",
    "Table",
    "Template",
    "Translation",
]
