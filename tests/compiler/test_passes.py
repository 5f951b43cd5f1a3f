"""The table, the printer, the verifier, each pass and the scheduler, on graphs made by hand."""

import numpy as np
import pytest

import halfwidth as hw
from halfwidth._compiler.graph import Graph
from halfwidth._compiler.inspection import printed, verify
from halfwidth._compiler.interpreter import replay
from halfwidth._compiler.margins import margin_graph
from halfwidth._compiler.operations import BY_CODE, CODES, Role
from halfwidth._compiler.passes import compiled, with_parameters, with_shared_subexpressions
from halfwidth._integrands.prepare import prepare
from halfwidth._methods.choice import CRUDE
from halfwidth._running.problem import Problem
from mc_ext._cpu import OPERATIONS
from mc_ext._evaluation.scheduling import schedule

X = np.random.default_rng(1).normal(size=(50, 4))
KERNELS = {code: name for name, code in OPERATIONS.items()}


def traced(g, size=4):
    return prepare(hw.fuse(g), hw.Normal().iid(size)).g.graph


def run(graph, **parameters):
    verify(graph)
    problem = Problem(prepare(np.sin, hw.Normal().iid(4)), CRUDE, 1, 2)
    return problem.values_of(compiled(graph, parameters), [X]).T


def scheduled(graph):
    """The names of the kernels that run, and the number of registers."""
    code, _, registers = schedule(graph.nodes, np.array(graph.links, np.int32))
    return [KERNELS[line[0]] for line in code.tolist() if line[0] >= 0], registers


def test_the_table_has_every_kernel_but_those_that_only_the_engine_makes():
    assert OPERATIONS.keys() - CODES.keys() == {"hinge", "multiply_add"}


@pytest.mark.parametrize(
    "operation", [x for x in BY_CODE.values() if x.role is not Role.STRUCTURE], ids=lambda x: x.name
)
def test_each_kernel_agrees_with_its_row_of_the_table(operation):
    graph = Graph()
    cells = graph.load(0, 4)[: operation.operands].tolist()
    graph.output(np.array([graph.add(operation.name, *cells)]))
    with np.errstate(all="ignore"):
        expected = operation.numpy(*X.T[: operation.operands])
    np.testing.assert_allclose(run(graph)[:, 0], expected, rtol=1e-13)


def test_a_graph_prints_a_line_for_each_node():
    assert printed(traced(lambda x: np.exp(x[:, 1] / 2) > x[:, 0], 2)).splitlines() == [
        "%0 = load[0]",
        "%1 = part[0] %0",
        "%2 = part[1] %0",
        "%3 = multiply %2 0.5",
        "%4 = exp %3",
        "%5 = greater %4 %1",
        "%6 = store[0] %5",
    ]


@pytest.mark.parametrize(
    ("node", "field", "value", "fault"),
    [
        (3, 0, 999, "node 3 has no operation"),
        (3, 1, 4, "node 3 reads a cell that does not come before"),
        (3, 2, -99, "node 3 reads a cell that does not come before"),
        (3, 1, 0, "node 3 reads a node that is not one value"),
        (4, 1, -2, "node 4 cannot read a constant"),
        (4, 2, 1, "node 4 has too many operands"),
        (2, 1, 1, "node 2 is no part"),
        (0, 3, 50, "node 0 lacks some of its parts"),
        (6, 2, 1, "node 6 names data"),
    ],
)
def test_the_verifier_names_a_broken_node(node, field, value, fault):
    graph = traced(lambda x: np.exp(x[:, 1] / 2) > x[:, 0], 2)
    verify(graph)
    graph.nodes[node, field] = value
    with pytest.raises(ValueError, match=fault):
        verify(graph)


def test_one_graph_serves_every_value_of_a_parameter():
    graph = Graph()
    x = graph.load(0, 4)
    rate = graph.add("exp", graph.parameter("rate"))
    graph.output(graph.add("add", graph.add("multiply", x[:2], rate), graph.parameter("shift")))
    assert "parameter[shift]" in printed(graph)
    for value in (0.0, 1.5):
        found = run(graph, rate=value, shift=-value)
        np.testing.assert_allclose(found, X[:, :2] * np.exp(value) - value, rtol=1e-14)
    bound = with_parameters(graph, {"rate": 0, "shift": 1})
    np.testing.assert_array_equal(replay(bound, [X]), X[:, :2] + 1)
    with pytest.raises(ValueError, match="'shift'"):
        compiled(graph, {"rate": 1})


def test_a_repeated_computation_runs_once():
    matrix = np.arange(16.0).reshape(4, 4)

    def g(x):
        twice = [np.sin(np.cos(x)) for _ in range(2)]
        return twice[0][:, 0], twice[1][:, 0], twice[1] @ matrix, np.sin(x[:, 0])

    graph = traced(g)
    before = printed(graph)
    shared = with_shared_subexpressions(graph)
    verify(shared)
    assert printed(graph) == before
    assert [scheduled(each)[0].count("sin") for each in (graph, shared)] == [6, 5]
    np.testing.assert_array_equal(replay(shared, [X]), replay(graph, [X]))


def test_graphs_that_are_included_share_their_work():
    matrix, table = np.arange(16.0).reshape(4, 4), np.array([1.0, 2.0])

    def at(shift, factor):
        return lambda x: (
            np.sin(0.3 * (x @ (factor * matrix))[:, 0] + table[1 * (x[:, 1] > 0)]) + shift
        )

    settings = [at(1, 1), at(2, 1), at(3, 2)]
    graph = Graph()
    draws = graph.load(0, 4)
    for g in settings:
        graph.output(graph.include(traced(g), [draws]))
    assert scheduled(with_shared_subexpressions(graph))[0].count("sin") == 2
    np.testing.assert_allclose(run(graph), np.column_stack([g(X) for g in settings]))


def test_nodes_that_differ_in_any_field_are_not_shared():
    first, second = np.array([1.0, 2.0]), np.array([3.0, 4.0])

    def g(x):
        a, b = x[:, 0], x[:, 1]
        index = (a > 0).astype(int)
        return a - b, b - a, a + 1, a + 2, first[index], second[index], a * 0.0, a * -0.0

    found, expected = run(traced(g)), np.column_stack(g(X))
    assert found.tobytes() == expected.tobytes()


def test_a_margin_is_read_off_a_kink_or_made_from_bounds():
    graph = traced(lambda x: (np.exp(x[:, 0]), 3 * np.maximum(x[:, 1] - 1, 0)))
    assert margin_graph(graph, 0) is None
    np.testing.assert_array_equal(run(margin_graph(graph, 1))[:, 0], X[:, 1] - 1)
    outside = run(margin_graph(graph, 0, (2.0, 0.5)))[:, 0]
    np.testing.assert_array_equal(outside > 0, np.abs(X[:, 0]) > np.log(2))
    assert graph.columns == 2


def test_the_scheduler_drops_unused_nodes_and_joins_operations():
    def g(x):
        np.sin(x)
        return np.maximum(3 * np.exp(2 * x[:, 0] + 1) - 5, 0)

    assert scheduled(traced(g))[0] == ["exp", "hinge"]


def test_the_scheduler_consumes_a_path_step_by_step():
    def g(x):
        path = np.exp(np.cumsum(x, axis=1))
        return path.max(axis=1) - path.mean(axis=1)

    draws = [hw.Normal()] * 500
    graph = prepare(hw.fuse(lambda *steps: g(np.column_stack(steps))), draws).g.graph
    assert scheduled(graph)[1] < 20  # eight of them hold the parts of NumPy's sum
    np.testing.assert_allclose(run(traced(g))[:, 0], g(X), rtol=1e-13)
