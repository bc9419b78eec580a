"""Ranking, limits, ties and the map, on a made-up profile and made-up runs."""

import pytest

from made_up import plan_and_predictor, run_of
from seizbed import InputError
from seizbed.topology.placement import all_placements
from seizbed_benchmarks.report.tables import as_csv
from seizbed_benchmarks.sweep import break_even, findings
from seizbed_benchmarks.sweep.ranking import ranked, worth_measuring
from seizbed_benchmarks.sweep.results import Axis, Cell, WinnerMap
from seizbed_benchmarks.sweep.run import check_limits


def ranking_of(runs=(), **settings):
    plan, predictor = plan_and_predictor(**settings)
    predictions = predictor.predict_all(plan.scenario, all_placements(), 1, rough=True)
    return plan.scenario, ranked(plan.scenario, plan.nodes, predictions, runs)


@pytest.mark.parametrize(
    ("rank_by", "features"),
    [("bedside", "cloud"), ("remote", "cloud"), ("uplink", "edge"), ("energy", "edge"), ("cost", "edge")],
)
def test_the_objective_decides_the_winner(rank_by, features):
    settings = {"rank_by": rank_by, "prices": {"per_gb": 1}}
    _, ranking = ranking_of(edge="pi3,slowdown=20", link="rtt_ms=10,radio=lte", sweep=settings)
    assert ranking[0].placement["features"] == features
    assert ranking[0].pareto
    assert not ranking[-1].pareto


def test_steps_too_small_to_tell_do_not_add_up_to_put_the_most_frugal_off_the_front():
    plan, predictor = plan_and_predictor()
    usual = predictor.predict(plan.scenario, all_placements()[0], 1, rough=True)
    predictions = {
        placement: usual.model_copy(
            update={"bedside_ms": ms, "estimate": usual.estimate.model_copy(update={"power_w": watts})}
        )
        for placement, ms, watts in zip(all_placements(), (10, 20, 30), (1, 0.992, 0.984), strict=False)
    }
    assert [entry.pareto for entry in ranked(plan.scenario, plan.nodes, predictions)] == [True, False, True]


def test_a_limit_rules_out_the_fastest_and_says_why():
    _, ranking = ranking_of(edge="slowdown=20", link="lan", sweep={"limits": {"uplink_kbps": 10}})
    assert ranking[0].name == "split"
    [cloud] = [entry for entry in ranking if entry.name == "cloud"]
    assert cloud.unmet == ["94.7 kbit/s is over the limit of 10"]


def test_limits_that_nothing_meets_name_the_nearest():
    scenario, ranking = ranking_of(link="3g", sweep={"limits": {"p99_ms": 2}})
    with pytest.raises(InputError, match=r"nearest is edge, where a p99 of 5\.00 ms is over the limit of 2"):
        check_limits(scenario, ranking)


def test_a_ward_that_nothing_sustains_is_a_finding_and_no_error():
    scenario, ranking = ranking_of(edge="slowdown=500", link="up_mbps=0.001")
    check_limits(scenario, ranking)
    assert findings.verdict(scenario, ranking).startswith("No placement can be sustained")


def test_a_spoiled_run_is_never_ranked_as_measured():
    scenario, ranking = ranking_of(
        [run_of("edge", 900, valid=False), run_of("cloud", 0.1, valid=False)], link="lte"
    )
    assert (ranking[0].name, ranking[0].figure("bedside_ms")) == ("edge", 5.25)
    assert {entry.basis for entry in ranking} == {"predicted"}
    assert "(predicted)" in findings.verdict(scenario, ranking)


def test_valid_runs_overrule_the_prediction():
    assert ranking_of([run_of("edge", 90), run_of("cloud", 70)], link="lte")[1][0].name == "cloud"
    _, ranking = ranking_of([run_of("edge", 5, overloaded=True)], link="lte")
    assert (ranking[-1].name, ranking[-1].sustainable) == ("edge", False)
    _, ranking = ranking_of([run_of("edge", 5, p99_ms=500)], link="lte", sweep={"limits": {"p99_ms": 200}})
    assert ranking[-1].name == "edge"


@pytest.mark.parametrize(("rival_ms", "tied"), [((11, 15, 13), True), ((20, 21, 22), False)])
def test_runs_whose_intervals_meet_cannot_be_told_apart(rival_ms, tied):
    runs = [run_of("edge", ms) for ms in (9, 10, 12)] + [run_of("split", ms) for ms in rival_ms]
    scenario, ranking = ranking_of(runs, link="lte")
    assert ("cannot be told apart from split" in findings.verdict(scenario, ranking)) == tied


@pytest.mark.parametrize("count", range(18))
def test_as_many_are_measured_as_asked_and_the_best_among_them(count):
    scenario, ranking = ranking_of(
        link="nb-iot" if count % 2 else "lte", sweep={"measure": count}, duration_s=2
    )
    chosen = worth_measuring(scenario, ranking)
    assert len(chosen) == min(count, 16)
    assert chosen[:1] == [ranking[0].name][:count]
    assert count < 6 or {"edge", "split", "cloud"} <= set(chosen)


def test_the_map_flips_where_the_round_trip_equals_the_work_saved():
    """A board 11 times as slow takes 29 ms more for the four stages."""
    vary = {"rtt_ms": [1, 20, 40, 200], "edge": ["slowdown=1", "slowdown=11"]}
    winner_map = break_even.predict_map(*plan_and_predictor(sweep={"vary": vary}))
    winners = [[cell.winner for cell in winner_map.cells if cell.at[1] == row] for row in (0, 1)]
    assert winners == [["edge"] * 4, ["cloud", "cloud", "edge", "edge"]]
    borders = break_even.borders(winner_map, 3)
    assert len({tuple(border.cell.at) for border in borders}) == 3
    assert all({border.cell.winner, border.rival} == {"edge", "cloud"} for border in borders)


def test_a_map_over_patients_and_bandwidth_shows_where_nothing_is_left():
    vary = {"up_mbps": [0.1, 100], "patients": [1, 2000]}
    cells = break_even.predict_map(*plan_and_predictor(edge="slowdown=50", sweep={"vary": vary})).cells
    assert [cell.winner is None for cell in cells] == [False, True, False, True]
    assert cells[2].most_patients > cells[0].most_patients


@pytest.mark.parametrize(
    ("link", "rival", "outcome"),
    [
        ("lte", run_of("cloud", 90), "agrees"),
        ("lte", run_of("cloud", 50.5), "too close to tell"),
        ("lte", run_of("cloud", 20), "disagrees"),
        ("lte", run_of("cloud", 90, valid=False), "spoiled"),
        ("nb-iot", run_of("cloud", 20, overloaded=True), "agrees"),
        ("nb-iot", run_of("cloud", 20), "too short to tell"),
    ],
    ids=range(6),
)
def test_a_border_check_goes_by_its_runs_alone(link, rival, outcome):
    scenario, ranking = ranking_of([run_of("edge", 50), rival], link=link, duration_s=2)
    assert break_even.outcome(scenario, [entry for entry in ranking if entry.measured], "edge") == outcome


@pytest.mark.parametrize(("windows", "eligible"), [(12, False), (1000, True)])
def test_a_few_windows_cannot_clear_a_p99_that_prediction_finds_too_long(windows, eligible):
    runs = [run_of("cloud", 40, windows=windows)]
    _, ranking = ranking_of(runs, link="lte,loss=0.05", sweep={"limits": {"p99_ms": 200}})
    assert [entry.eligible for entry in ranking if entry.name == "cloud"] == [eligible]


def test_the_verdict_never_sets_a_measurement_against_a_prediction():
    verdict = findings.verdict(*ranking_of([run_of("edge", 99)], link="rtt_ms=20"))
    assert "99.0 ms (1 run). By prediction it is 5.25 ms to the bedside, against 25.2 ms" in verdict


def test_text_in_a_csv_never_becomes_a_formula():
    assert as_csv([{"edge": "=cmd()", "ms": -1}]) == b"edge,ms\n'=cmd(),-1\n"


def test_the_map_in_words_marks_a_winner_that_is_only_tied():
    cells = [Cell(at=[0], winner="cloud", runner_up="edge"), *(Cell(at=[at], winner="edge") for at in (1, 2))]
    drawn = WinnerMap(axes=[Axis(name="rtt_ms", labels=["1", "5", "20"])], cells=cells)
    assert findings.map_sentences(drawn) == [
        "by rtt_ms: cloud at 1*; edge at 5 to 20",
        "* There, another placement is too close to tell apart.",
    ]
