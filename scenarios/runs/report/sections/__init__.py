"""Each module here adds to the report of a run. It has:

ORDER             where it stands: the verdict is 10 and the scenario 90
sections(result)  its sections; none for a result that it has nothing to say about
panels(result)    optional: panels to add under those on the shared time axis
REPLACES          optional: the modules that are left out whenever this one has sections
"""

import pkgutil
from importlib import import_module
from types import ModuleType


def section_modules() -> dict[str, ModuleType]:
    """By name, in the order of the page."""
    names = [module.name for module in pkgutil.iter_modules(__path__)]
    modules = {name: import_module(f"{__name__}.{name}") for name in names}
    return dict(sorted(modules.items(), key=lambda item: item[1].ORDER))
