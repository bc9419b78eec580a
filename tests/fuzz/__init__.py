"""A harness for each parser, as a module with `seeds()` and `parse(data, folder)`.

`parse` may write in `folder`, which starts empty, and may raise InputError and nothing else.
"""

import pkgutil


def harness_names() -> list[str]:
    return sorted(
        each.name for each in pkgutil.iter_modules(__path__) if not each.name.startswith(("_", "test_"))
    )
