"""A contract for `lint-imports`: no file imports itself by way of others.

`acyclic_siblings` compares a package's children, so it misses a circle through its `__init__`.
"""

import networkx as nx
from importlinter import Contract, ContractCheck, output


class NoCircles(Contract):
    def check(self, graph, verbose):
        imports = nx.DiGraph(
            {each: graph.find_modules_directly_imported_by(each) for each in sorted(graph.modules)}
        )
        tangles = (each for each in nx.strongly_connected_components(imports) if len(each) > 1)
        circles = [nx.find_cycle(imports.subgraph(each)) for each in tangles]
        return ContractCheck(kept=not circles, metadata={"circles": circles})

    def render_broken_contract(self, check):
        for circle in check.metadata["circles"]:
            output.print_error(" -> ".join([circle[0][0], *(imported for _, imported in circle)]))
