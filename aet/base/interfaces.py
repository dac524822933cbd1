"""Whether an object has what a protocol asks for, and a clear refusal if it does not."""

import inspect
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, TypeGuard

from typing_extensions import get_protocol_members, is_protocol

from aet.base.errors import InputError


def implements[P](part: object, protocol: type[P]) -> TypeGuard[P]:
    """Unlike `isinstance`, this also sees what a wrapper passes on through `__getattr__`."""
    return not lacking(part, protocol)


def lacking(part: object, protocol: type) -> list[str]:
    """The names that a protocol has, and `part` has not."""
    return [name for name in _members(protocol) if not hasattr(part, name)]


def nearest_definitions(part: object, *names: str) -> Mapping[str, Any]:
    """The attributes of the object's most derived class that defines any of these names itself."""
    own_attributes = (vars(each) for each in type(part).__mro__)
    return next((each for each in own_attributes if each.keys() & names), {})


def is_shipped(part: object) -> bool:
    """Whether its class is one of aet's, and not a user's own."""
    return type(part).__module__.startswith("aet.")


def require_argument(name: str, value: object, allowed: str, interfaces: Sequence[type]) -> None:
    """Refuse the argument `name` unless it serves as one of the interfaces, which `allowed` puts in words."""
    if any(_serves_as(value, interface) for interface in interfaces):
        return
    message = f"{name} must be {allowed}, not {described(value)}"
    if inspect.isclass(value) and any(_would_serve(value, interface) for interface in interfaces):
        message += f"; make an instance of it, as in {value.__name__}()"
    elif is_protocol(interfaces[0]) and 0 < len(lacking(value, interfaces[0])) < len(_members(interfaces[0])):
        message += f", which lacks {' and '.join(lacking(value, interfaces[0]))}"
    raise InputError(message)


def described(value: object) -> str:
    """A wrong argument in a few words."""
    if inspect.isclass(value):
        return f"the class {value.__name__}"
    if value is None or isinstance(value, str | int | float):
        return repr(value)
    return f"an object of the class {type(value).__name__}"


def _serves_as(value: object, interface: type) -> bool:
    if not is_protocol(interface):
        return isinstance(value, interface)
    if not inspect.isclass(value):
        return implements(value, interface)
    # Only a class with nothing but static methods works without an instance.
    members = [inspect.getattr_static(value, name, None) for name in _members(interface)]
    is_static = any(isinstance(member, staticmethod | classmethod) for member in members)
    return is_static and not any(member is None or inspect.isfunction(member) for member in members)


def _would_serve(cls: type, interface: type) -> bool:
    """Whether an instance of the class has the interface's methods."""
    if not is_protocol(interface):
        return issubclass(cls, interface)
    return all(name in dir(cls) for name in _members(interface) if callable(getattr(interface, name)))


@cache
def _members(protocol: type) -> list[str]:
    return sorted(get_protocol_members(protocol))
