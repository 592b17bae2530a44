"""Running the statements of every upload on the driver's own cursor, which costs less than SQLAlchemy's."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, cast

import sqlalchemy as sa
from sqlalchemy.engine.interfaces import DBAPICursor
from sqlalchemy.sql.compiler import SQLCompiler

_Row = Mapping[str, Any]


def run(connection: sa.Connection, statement: sa.ClauseElement, *rows: _Row) -> DBAPICursor:
    """Run a module's constant ``statement`` for each of ``rows``, which give all of its parameters.

    Parameters are converted as their types say. Results are not: they are the driver's.
    """
    text, parameters = _compile(statement, connection.dialect, tuple(rows[0]))
    cursor = connection.connection.cursor()
    if len(rows) == 1:
        cursor.execute(text, parameters(rows[0]))
    else:
        cursor.executemany(text, [parameters(row) for row in rows])
    return cursor


@functools.lru_cache(maxsize=64)
def _compile(
    statement: sa.ClauseElement, dialect: sa.Dialect, columns: tuple[str, ...]
) -> tuple[str, Callable[[_Row], Any]]:
    compiled = cast(SQLCompiler, statement.compile(dialect=dialect, column_keys=list(columns)))
    converters = {
        name: bound.type.dialect_impl(dialect).bind_processor(dialect)
        for bound, name in compiled.bind_names.items()
    }
    order = compiled.positiontup

    def parameters(row: _Row) -> Any:
        named = {name: convert(row[name]) if convert else row[name] for name, convert in converters.items()}
        return named if order is None else [named[name] for name in order]

    return compiled.string, parameters
