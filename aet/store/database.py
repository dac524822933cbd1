"""What MLflow's client cannot do, or not quickly, done in its database itself."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import batched

import sqlalchemy

from aet.store.address import Address

# Nearly all of a database is in these tables.
_LARGE_TABLES = ("metrics", "latest_metrics", "params", "tags")
_IDS_AT_ONCE = 500


def study_names(address: Address) -> list[str]:
    query = "SELECT DISTINCT name FROM experiments WHERE lifecycle_stage = 'active' AND experiment_id <> 0"
    with _connected(address) as connection:
        return list(connection.exec_driver_sql(query).scalars())


def run_ids(address: Address) -> list[str]:
    with _connected(address) as connection:
        return list(
            connection.exec_driver_sql("SELECT run_uuid FROM runs WHERE lifecycle_stage = 'active'").scalars()
        )


def bytes_of_runs(address: Address) -> dict[str, float]:
    """Each run's share of a SQLite file, by its number of rows. Other databases are not on this disk."""
    if address.database is None or not address.database.exists():
        return {}
    rows = " UNION ALL ".join(f"SELECT run_uuid FROM {table}" for table in _LARGE_TABLES)
    with _connected(address) as connection:
        ask = connection.exec_driver_sql
        counts = ask(f"SELECT run_uuid, count(*) FROM ({rows}) GROUP BY run_uuid").all()
        # Each table and index takes a page even if it is empty.
        empty_pages = ask("SELECT count(*) FROM sqlite_master WHERE rootpage > 0").scalar_one()
        used_pages = ask("PRAGMA page_count").scalar_one() - empty_pages
        used_bytes = used_pages * ask("PRAGMA page_size").scalar_one()
    total = sum(count for _, count in counts)
    return {run_id: used_bytes * count / total for run_id, count in counts}


def purge(address: Address, ids: Sequence[str]) -> None:
    """Remove these runs for good, and give a SQLite file's free space back.

    `mlflow gc` would also remove whole folders by their stored paths, which may be another project's.
    """
    schema = sqlalchemy.MetaData()
    with _connected(address) as connection:
        schema.reflect(connection)
        own = schema.tables["runs"].c.run_uuid
        keys = [key for table in schema.tables.values() for key in table.foreign_keys]
        referring = [key.parent for key in keys if key.column is own]
        for column in [*referring, own]:
            for some in batched(ids, _IDS_AT_ONCE):
                connection.execute(column.table.delete().where(column.in_(some)))
        connection.commit()
        if address.database:
            connection.exec_driver_sql("VACUUM")


@contextmanager
def _connected(address: Address) -> Iterator[sqlalchemy.Connection]:
    patience = {"timeout": 60} if address.database else {}
    engine = sqlalchemy.create_engine(address.uri, poolclass=sqlalchemy.NullPool, connect_args=patience)
    with engine.connect() as connection:
        yield connection
