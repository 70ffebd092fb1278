"""The data that each plot draws, for y = 2 exp(-t / 4) with sd 0.02."""

import io

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import aliquot
from aliquot import InputError, plots
from aliquot.plots.canvas import offscreen, rendered


@pytest.fixture(autouse=True)
def no_pyplot():
    with offscreen():
        yield


def line(ax, name):
    return next(drawn for drawn in ax.lines if name in (drawn.get_label(), drawn.get_gid())).get_xydata().T


def test_curves_with_their_samples(decay):
    study = decay({"exclude": [{"between": [1, 2], "every": 6}]}, runs={"main": {"taken": [2.5]}})
    plan = aliquot.plan(study)
    (ax,) = plots.curves(plan)
    for name in "y", "samples", "taken":
        t, y = line(ax, name)
        assert y == pytest.approx(2 * np.exp(-t / 4))
    assert line(ax, "samples")[0].tolist() == [sample.time for sample in plan.schedule]
    assert line(ax, "taken")[0].tolist() == [2.5]
    assert [(p.get_x(), p.get_width()) for p in ax.patches] == [(1, 1), (7, 1)]
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_xscale()) == ("time (min)", "y (mM)", "linear")


@pytest.mark.parametrize("log_time", [False, True])
def test_a_response_that_fades_below_its_limit_keeps_the_whole_time_axis(decay, log_time):
    formula = {"formula": "a * exp(-k * t)", "sd": 0.02}
    study = decay({"times": [1, 2, 4, 12]}, measure={"faint": formula | {"loq": 1}, "clear": formula})
    faint, clear = plots.sensitivities(study, log_time=log_time)
    assert faint.get_xlim() == pytest.approx(clear.get_xlim())
    assert faint.get_xlim()[1] > 12


def test_a_species_that_is_not_measured_has_no_samples(paper_plan):
    (ax,) = plots.curves(paper_plan, responses=["A", "B"])
    assert [drawn.get_gid() for drawn in ax.lines] == [None, "samples", None]


def test_the_band_holds_the_middle_of_the_prior(uncertain):
    (ax,) = plots.curves(uncertain(k="uniform(0.1, 0.5)"))
    t, y = ax.collections[0].get_paths()[0].vertices.T
    assert [y[t == 4].min(), y[t == 4].max()] == pytest.approx(
        2 * np.exp(-4 * np.array([0.48, 0.12])), rel=0.03
    )


def test_a_plan_shows_the_runs_that_it_uses(heated):
    study = heated({"max_runs": 2})
    plan = aliquot.plan(study)
    for source, runs in (study, study.run_names), (plan, plan.runs):
        (ax,) = plots.curves(source)
        assert tuple(text.get_text() for text in ax.figure.legends[0].texts) == runs
    assert [ax.get_title() for ax in plots.sensitivities(plan)] == ["∂y / ∂k", "∂y / ∂E"]


def test_curves_of_other_sizes_get_their_own_panel_and_log_times_a_log_axis(decay):
    measure = {"y": {"formula": "a * exp(-k * t)"}, "tiny": {"formula": "1e-6 * k * ln(t)"}}
    times = {"from": 0.001, "to": 100, "count": 30, "scale": "log"}
    assert [ax.get_xscale() for ax in plots.curves(decay({"times": times}, measure=measure))] == ["log"] * 2
    ax = plots.curves(decay({"times": [1, 2, 3]}, measure=measure))[1]  # undefined at 0
    assert line(ax, "tiny")[0].min() == 1


def test_sensitivities_scaled_and_raw(decay):
    (ax,) = plots.sensitivities(decay())
    t, y = line(ax, "k")
    assert y == pytest.approx(-2 * t * np.exp(-t / 4) * 0.25 / 0.02)
    t, y = line(plots.sensitivities(decay(), scaled=False)[1], "y")
    assert y == pytest.approx(-2 * t * np.exp(-t / 4))


def test_nothing_is_drawn_below_the_limit_of_quantification(decay):
    study = decay(measure={"y": {"formula": "a * exp(-k * t)", "cv": 0.1, "loq": 1}})
    t, y = line(plots.sensitivities(study)[0], "a")
    assert np.array_equal(np.isnan(y), t > 4 * np.log(2))
    assert y[t < 2] == pytest.approx(10)


def test_schedules_side_by_side(decay):
    plan = aliquot.plan(decay())
    ax = plots.schedules({"best": plan, "mine": [1, 1, 1, 9]})
    assert line(ax, "best").tolist() == [[0, 4], [0, 0]]
    assert line(ax, "mine").tolist() == [[1, 9], [1, 1]]
    assert [text.get_text() for text in ax.texts] == ["×2", "×2", "×3"]
    assert [s[:, 0].tolist() for s in ax.collections[0].get_segments()] == [[0, 0], [3, 5]]
    labels = [label.get_text() for label in plots.schedules(plan).get_yticklabels()]
    assert labels == ["this plan", "evenly spaced", "log-spaced"]


def test_the_variance_function_touches_1_at_the_optimum_only(decay):
    t, y = line(plots.variance_function(aliquot.plan(decay())), "main")
    assert t[y > 1 - 1e-9].tolist() == [0, 4]
    assert y.max() == pytest.approx(1)
    assert line(plots.variance_function(aliquot.evaluate(decay(), [2, 9])), "main")[1].max() > 2


def test_an_ellipse_is_the_95_percent_contour(decay):
    plan = aliquot.plan(decay())
    (ax,) = plots.ellipses(plan)
    offsets = line(ax, "this schedule").T - [2, 0.25]
    slopes = np.array([[1, 0], [1 / np.e, -8 / np.e]]) / 0.02
    assert 2 * ((offsets @ slopes.T) ** 2).sum(axis=1) == pytest.approx(5.9915, abs=1e-4)
    r = plan.correlations["a"]["k"]
    assert np.array(plots.correlations(plan).images[0].get_array()) == pytest.approx(
        np.array([[1, r], [r, 1]])
    )


def test_a_lone_parameter_gets_its_density(decay):
    plan = aliquot.plan(decay(parameters={"k": 0.25}, constants={"a": 2}))
    x, density = line(plots.ellipses(plan)[0], "this schedule")
    assert np.trapezoid(density * (x - 0.25) ** 2, x) == pytest.approx(plan.parameters["k"].sd ** 2, rel=0.01)


def test_efficiency_across_the_prior(uncertain, decay):
    plan = aliquot.plan(uncertain())
    ax = plots.efficiency(plan)
    assert line(ax, "this plan")[:, 0] == pytest.approx([0, 100 * plan.robustness.plan.worst])
    assert line(ax, "best for the guess alone")[1, 0] == pytest.approx(100 * plan.robustness.local.worst)
    with pytest.raises(InputError, match="with a prior"):
        plots.efficiency(aliquot.plan(decay()))


def test_precision_against_the_number_of_samples(decay):
    ax = plots.precision(aliquot.sweep(decay(), [1, 2, 4, 8], target=0.025))
    n, error = line(ax, "a")
    assert (n.tolist(), error) == ([2, 4, 8], pytest.approx(np.sqrt(2 / n)))
    assert (line(ax, "target")[1, 0], line(ax, "least")[0, 0]) == (2.5, 4)


def test_given_axes_are_used_or_divided(decay):
    axes = Figure().subplots(1, 3)
    assert list(plots.sensitivities(decay(), scaled=False, ax=axes[:2])) == list(axes[:2])
    assert len(plots.sensitivities(decay(), scaled=False, ax=axes[2])[0].figure.axes) == 4
    with pytest.raises(InputError, match="each of the 2 panels"):
        plots.sensitivities(decay(), scaled=False, ax=Figure().subplots(3))
    with pytest.raises(InputError, match="Did you mean `k`"):
        plots.sensitivities(decay(), parameters=["K"])


def test_a_plot_says_what_it_needs(decay):
    for plot in plots.correlations, plots.ellipses, plots.variance_function, plots.schedules, plots.precision:
        with pytest.raises(InputError, match="result"):
            plot(decay())
    with pytest.raises(InputError, match="one or more times"):
        plots.schedules({"mine": []})


@pytest.mark.filterwarnings("error")
def test_the_users_text_is_drawn_as_it_is(decay):
    names = ["$x^$", "_hidden", "\\$ 速度"]
    runs = {name: {"constants": {"c": i + 1}} for i, name in enumerate(names)}
    axes = plots.curves(decay(constants={"c": 1}, runs=runs, time_unit="$\\bad$"))
    svg = rendered(axes, "svg", {"svg.fonttype": "none"}).decode()
    assert all(f">{text}</text>" in svg for text in [*names, "time ($\\bad$)"])
    assert pyplot.imread(io.BytesIO(rendered(axes, "png"))).shape[1] == 1080


def test_no_two_of_a_dozen_lines_differ_by_colour_alone():
    from aliquot.plots.canvas import style

    assert len({(style(i)["linestyle"], style(i)["marker"]) for i in range(12)}) == 12


def test_combined_sensitivities_count_every_response(decay):
    measure = {"y": {"formula": "a", "sd": 0.5}, "z": {"formula": "a * k * t", "sd": 1}}
    by_a, by_k = plots.sensitivities(decay(measure=measure), combined=True)
    t, heights = line(by_a, "all responses")
    assert heights == pytest.approx(np.hypot(4, t / 2))
    assert line(by_k, "all responses")[1] == pytest.approx(t / 2)
    with pytest.raises(InputError, match="Only scaled"):
        plots.sensitivities(decay(), combined=True, scaled=False)


def test_a_panel_is_kept_if_any_run_moves_in_it(heated):
    axes = plots.sensitivities(heated(grid={"T": [300, 310]}))
    assert [ax.get_title() for ax in axes] == ["∂y / ∂k", "∂y / ∂E"]


@pytest.mark.parametrize("times", [[1, 2, 4, 8, 12], [0, 0.1, 1, 2, 4, 8, 400], [0.1, 1, 2, 4, 8, 400]])
def test_a_fit_has_the_time_axis_of_its_plan(decay, tmp_path, times):
    plan = aliquot.plan(study := decay({"times": times}))
    rows = "".join(f"{t},{2 * np.exp(-t / 4)}\n" for t in plan.times())
    (data := tmp_path / "data.csv").write_text(f"time,y\n{rows}")
    (planned,) = plots.curves(plan)
    for fitted in aliquot.fit(study, data).plot().ravel():
        assert fitted.get_xscale() == planned.get_xscale()
        assert fitted.get_xlim() == pytest.approx(planned.get_xlim())
