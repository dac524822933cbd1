"""A database for Optuna's own record of a search."""

import re
from importlib import metadata, resources

from aet.base.errors import InputError, first_line
from aet.store.address import Address

_SHARED = "hydra.sweeper.storage must be another database than a store of MLflow's"


def _place(address: Address) -> str:
    return str(address.database.resolve()) if address.database else re.sub(r"\+\w+://", "://", address.shown)


def prepare_storage(url: str) -> None:
    """Record the schema's revision. Optuna 2 does that without a commit, so SQLAlchemy 2 rolls it back."""
    import sqlalchemy
    from alembic.migration import MigrationContext
    from alembic.script import ScriptDirectory

    own, store = Address.of(url), Address.from_environment()
    if _place(own) == _place(store):
        raise InputError(_SHARED)
    try:
        with sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool).begin() as connection:
            if sqlalchemy.inspect(connection).has_table("experiments"):
                raise InputError(_SHARED)
            context = MigrationContext.configure(connection)
            if metadata.version("optuna").startswith("2.") and context.get_current_revision() is None:
                migrations = resources.files("optuna") / "storages/_rdb/alembic"
                context.stamp(ScriptDirectory(str(migrations)), "head")
    except (sqlalchemy.exc.SQLAlchemyError, ModuleNotFoundError) as error:
        cause = first_line(Exception(own.without_secrets(str(error))))
        raise InputError(f"hydra.sweeper.storage={own.shown} cannot be used: {cause}") from None
