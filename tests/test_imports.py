"""import-linter holds the layers. This holds that no modules import each other in a circle."""

import graphlib

import grimp


def test_no_module_imports_itself_through_others():
    packages = ("hotzone.blocks", "hotzone.fmu", "hotzone.scenarios")
    graph = grimp.build_graph(*packages, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) > 100
