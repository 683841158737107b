"""An attribute that is worked out when it is first read."""

import functools
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    cached_property = functools.cached_property
else:

    class cached_property(functools.cached_property):
        """Before Python 3.12, the standard one has a lock for all the objects of a class.

        Threads would then wait for each other's problems, and a child that was forked meanwhile would wait for ever.
        """

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            return self if instance is None else vars(instance).setdefault(self.attrname, self.func(instance))
