"""USER_GRAPH. What is expected follows from ChartObject.cpp, print.cpp and PBasic.cpp of PHREEQC 3.8.6."""

import pytest
from matplotlib import pyplot

import hybrid

GRAPH = "-headings x a\n10 GRAPH_X SIM_NO\n20 GRAPH_Y 10 * SIM_NO"


@pytest.fixture
def run_simulations(tmp_path):
    """Each simulation has one reaction, after the blocks that are given for it."""

    def run(*simulations):
        text = "".join(f"{blocks}\nSOLUTION 1\nREACTION; NaCl; 1 mmol\nEND\n" for blocks in simulations)
        (tmp_path / "input").write_text(text)
        return hybrid.run(tmp_path / "input")

    return run


def curves(result, chart):
    groups = result.tables[f"graph_{chart}"].groupby("curve", sort=False)
    return {name: list(zip(rows["x"], rows["y"], strict=True)) for name, rows in groups}


def test_what_stops_a_chart_and_what_starts_it_again(run_simulations):
    stops = ["", "-clear", "-detach", "-active false", "", "", "-cl"]
    later = ["", "-active true", GRAPH, "-chart_title still off", GRAPH, "-active", "-chart_title nothing to draw"]
    result = run_simulations(
        *(
            "".join(f"USER_GRAPH {n}\n{block}\n" for n, block in enumerate(blocks, 1))
            for blocks in ([GRAPH] * 7, stops, later)
        )
    )
    stopped = {"a": [(1, 10)]}
    assert [curves(result, chart) for chart in range(1, 8)] == [*[stopped] * 5, {"a": [(1, 10), (3, 30)]}, stopped]
    assert curves(result, 8) == {"a": [(3, 30)]} and len(result.summary["charts"]) == 8  # the one after -detach


def test_a_further_block_starts_new_curves(run_simulations):
    result = run_simulations(f"USER_GRAPH\n{GRAPH}", "", "USER_GRAPH; -headings x b", f"USER_GRAPH\n{GRAPH}")
    assert curves(result, 1) == {"a": [(1, 10), (2, 20)], "b": [(3, 30)], "a (2)": [(4, 40)]}


def test_print_turns_charts_off_and_on(run_simulations):
    switches = ["-user_graph false", "-user_g", "-selected_output false"]
    result = run_simulations(f"USER_GRAPH\n{GRAPH}", *(f"PRINT; {switch}" for switch in switches))
    assert curves(result, 1) == {"a": [(1, 10), (3, 30)]}
    (warning,) = result.summary["warnings"]  # PHREEQC would draw the last point too
    assert "-selected_output false" in warning


def test_the_second_axis_and_the_scales(run_simulations):
    styles = ["y_axis 2", "y-axis = 2", "color Red, Y_AXIS=2, symbol Circle", "line_w 2 y_axis =2", "y_axis 1"]
    program = "".join(f"{n} PLOT_XY 1, {n}, {style}\n" for n, style in enumerate(styles, start=1))
    result = run_simulations(
        "USER_GRAPH; -axis_scale y_axis 0 9; -axis_scale y2_axis 0.1 50 a a true; -axis_scale x 3 -1\n"
        f'-axis_titles time,"pH, in situ",P; -axis_scale y2 0.5; -axis_scale z 1 2; -colour red\n{program}'
        "6 PLOT_XY 1, 6, line_w = 0.0, symbol_size 0\n7 GRAPH_X 1: GRAPH_Y 7: GRAPH_SY 8"
    )
    points = result.tables["graph_1"]
    assert dict(zip(points["y"], points["axis"], strict=True)) == {1: 2, 2: 2, 3: 2, 4: 2, 5: 1, 7: 1, 8: 2}
    left, right = result.plot()["graph-1"].axes
    pyplot.close("all")
    assert (left.get_xlim(), left.get_ylim(), left.get_yscale()) == ((-1, 3), (0, 9), "linear")
    assert (right.get_ylim(), right.get_yscale()) == ((0.5, 50), "log")
    assert (left.get_xlabel(), left.get_ylabel(), right.get_ylabel()) == ("time", "pH, in situ", "P")
    axis, option = result.summary["warnings"]
    assert "line 2: the axis must be" in axis and "line 2: USER_GRAPH has no option '-colour'" in option


def test_values_go_to_curves_in_the_order_that_they_are_plotted(run_simulations):
    program = (
        '10 IF SIM_NO = 2 THEN y$ = "" ELSE y$ = "5 mg/L"\n20 GRAPH_X 99, SIM_NO\n30 GRAPH_Y y$, 7\n'
        "40 IF SIM_NO < 2 THEN PLOT_XY SIM_NO, 1 ELSE PLOT_XY SIM_NO, 2"
    )
    result = run_simulations(f"USER_GRAPH; -headings x a b c\n{program}", "")
    assert curves(result, 1) == {"a": [(1, 5)], "b": [(1, 7), (2, 7)], "c": [(1, 1), (2, 2)]}


def test_initial_solutions_are_drawn_only_while_asked_for(tmp_path):
    options = ["", "-initial_solutions", "-initial_solutions true"]
    graphs = "".join(f"USER_GRAPH {n}; {option}\n10 PLOT_XY SIM_NO, STEP_NO\n" for n, option in enumerate(options, 1))
    column = "TRANSPORT; -cells 1; -shifts 2; -punch_cells 1\nEND\n"
    (tmp_path / "input").write_text(f"SOLUTION 0-1\nEND\n{graphs}{column}USER_GRAPH 3; -active; -init false\n{column}")
    result = hybrid.run(tmp_path / "input")
    steps = [list(result.tables[f"graph_{chart}"]["y"]) for chart in (1, 2, 3)]
    assert steps == [[1, 2, 1, 2], [1, 2, 1, 2], [0, 1, 2, 1, 2]]
