import math

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prognostics.decisions.conveyor.surface import grid_network
from prognostics.decisions.routing import Link, Order, best_route
from prognostics.errors import PrognosticsError


@st.composite
def grids(draw):
    """Few distinct values, so that ties, failed links and free links are common."""
    network = grid_network(draw(st.integers(1, 3)), draw(st.integers(2, 4)))
    links = [
        Link(str(start), str(end), draw(st.integers(0, 5)), draw(st.integers(0, 4)) / 10)
        for start, end in network.links
    ]
    source, destination, *_ = draw(st.permutations(range(network.nodes)))
    return links, str(source), str(destination)


def every_route(links, source, destination):
    graph = nx.DiGraph([(link.start, link.end, vars(link)) for link in links])
    for path in nx.all_simple_edge_paths(graph, source, destination):
        rul = min(graph.edges[edge]["rul"] for edge in path)
        if rul > 0:
            yield rul, round(sum(graph.edges[edge]["time"] for edge in path), 9)


@settings(max_examples=200)
@given(grids())
def test_routes_equal_exhaustive_search(case):
    routes = list(every_route(*case))
    found = {order: best_route(*case, order) for order in Order}
    if not routes:
        assert set(found.values()) == {None}
        return
    pairs = {order: (route.rul, route.time) for order, route in found.items()}
    assert pairs[Order.RUL] == min(routes, key=lambda pair: (-pair[0], pair[1]))
    assert pairs[Order.TIME] == min(routes, key=lambda pair: (pair[1], -pair[0]))
    assert pairs[Order.ALGORITHM_4] in routes
    assert pairs[Order.ALGORITHM_4][0] == pairs[Order.RUL][0]
    for route in found.values():
        assert tuple(link.start for link in route.links) == route.path[:-1]
        assert (route.path[0], route.path[-1]) == case[1:]


def test_algorithm_4_takes_a_detour_that_a_later_weak_link_makes_pointless():
    links = [
        Link("A", "C", 50, 1),
        Link("A", "B", 90, 4),
        Link("B", "C", 90, 4),
        Link("C", "D", 30, 1),
    ]
    exact, baseline = (best_route(links, "A", "D", order) for order in ("rul", "algorithm-4"))
    assert (exact.path, exact.rul, exact.time) == (("A", "C", "D"), 30, 2)
    assert (baseline.path, baseline.rul, baseline.time) == (("A", "B", "C", "D"), 30, 9)


def test_rounding_does_not_break_a_tie_in_time():
    links = [Link("A", "C", 1, 0.3), Link("A", "B", 9, 0.1), Link("B", "C", 9, 0.2)]
    assert best_route(links, "A", "C", Order.TIME).rul == 9


def test_the_better_of_two_parallel_links_is_taken():
    links = [Link("A", "B", 1, 1), Link("A", "B", 9, 2)]
    assert best_route(links, "A", "B", Order.RUL).links == (links[1],)
    assert best_route(links, "A", "B", Order.TIME).links == (links[0],)


def test_staying_put_takes_no_time_and_wears_nothing():
    route = best_route([Link("A", "B", 1, 1)], "A", "A")
    assert (route.path, route.rul, route.time) == (("A",), math.inf, 0)


@pytest.mark.parametrize(("rul", "time"), [(-1, 1), (1, -1), (math.nan, 1), (1, math.inf)])
def test_a_meaningless_link_is_named(rul, time):
    with pytest.raises(PrognosticsError, match="from A to B"):
        Link("A", "B", rul, time)
