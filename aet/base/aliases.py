"""Released names that keep working after a field has got a better one."""

from collections.abc import Callable
from functools import wraps
from operator import attrgetter
from typing import Any


def field_alias[T](alias: str, field: str) -> Callable[[type[T]], type[T]]:
    """A decorator for a dataclass: `alias` reads `field`, and sets it as a keyword, also in `replace`."""

    def decorate(cls: Any) -> Any:
        initialise = cls.__init__

        @wraps(initialise)
        def with_alias(self: object, *values: Any, **keywords: Any) -> None:
            if alias in keywords:
                keywords[field] = keywords.pop(alias)
            initialise(self, *values, **keywords)

        cls.__init__ = with_alias
        setattr(cls, alias, property(attrgetter(field), doc=f"Another name for `{field}`."))
        return cls

    return decorate
