"""Each step of the pilot on its own, on problems whose geometry is known."""

import math

import numpy as np
import pytest
from scipy import special

import halfwidth as hw
from halfwidth._integrands.prepare import prepare
from halfwidth._maps.map import Map
from halfwidth._maps.mixture import Mixture
from halfwidth._methods.choice import AUTO
from halfwidth._pilot.exploring.directions import gradients, principal
from halfwidth._pilot.exploring.rays import follow_rays
from halfwidth._pilot.exploring.screening import Screening
from halfwidth._pilot.exploring.space import NormalSpace
from halfwidth._pilot.exploring.survey import Survey, Target, survey_points
from halfwidth._pilot.fitting.clusters import divisions
from halfwidth._pilot.fitting.proposals import Mixtures
from halfwidth._pilot.plan import Plan, Reason
from halfwidth._pilot.searching.design_points import DesignPoints
from halfwidth._pilot.searching.hidden_peaks import hidden_peak
from halfwidth._pilot.searching.particles import climb, level_of
from halfwidth._pilot.searching.regions import find_regions, over_peaks
from halfwidth._pilot.selecting.selection import Selection
from halfwidth._running.evaluator import Evaluator
from halfwidth._running.goal import Goal
from halfwidth._running.options import Options
from halfwidth._warnings import Kind

Z = hw.Normal()


@pytest.fixture(autouse=True)
def _as_in_the_pilot():
    with np.errstate(all="ignore"):
        yield


def space_of(g, inputs, budget=10**6):
    evaluator = Evaluator()
    evaluator.limit_pilot(budget, math.inf)
    return NormalSpace(evaluator, prepare(hw.fuse(g), inputs), 1)


def survey_of(g, inputs):
    space = space_of(g, inputs)
    z = survey_points(space)
    return Survey(space, z, space.values(z))


def test_the_space_turns_scores_into_draws_and_counts_them():
    space = space_of(lambda x, k: x + k, [hw.Exponential(), hw.Bernoulli(0.1)], budget=100)
    values = space.values(np.array([[0.0, 0.0], [0.0, 2.0]]))
    np.testing.assert_allclose(values, [[math.log(2), math.log(2) + 1]])
    assert space.left == 98 and space.continuous.tolist() == [True, False]


def test_the_survey_tells_a_flat_output_from_a_spread_one():
    survey = survey_of(lambda z: (3 + np.maximum(z - 2, 0), z), Z)
    rare, spread = Target(survey, 0), Target(survey, 1)
    assert rare.anchor == 3 and rare.flat_share == pytest.approx(special.ndtr(2), abs=0.005)
    assert rare.is_concentrated and not spread.is_concentrated
    rare.look_for_boundary()
    np.testing.assert_allclose(rare.boundary.at(np.array([[0.0], [5.0]])), [-2, 3])


@pytest.mark.parametrize(
    ("law", "heavy"), [(hw.Pareto(1.5), True), (hw.Pareto(4), False), (Z, False)]
)
def test_rays_find_a_heavy_tail(law, heavy):
    assert follow_rays(survey_of(lambda x: x, law), np.ones(1)) == (True, heavy)


def test_gradients_give_the_direction_of_a_ridge():
    direction = np.arange(1.0, 21) / np.linalg.norm(np.arange(1.0, 21))
    space = space_of(lambda x: np.exp(x @ direction), Z.iid(20))
    z = space.normals(24)
    found = principal(gradients(space.values, z, np.arange(20))[1][0], z)
    assert found.rows[0] @ direction > 0.9999 and found.shares[0] > 0.999


def test_screening_keeps_the_hardest_and_the_rarest_of_many_outputs():
    scales = np.ones(1000)
    scales[333] = 50
    space = space_of(lambda z: (z[:, None] * scales, z > 2), Z)
    space.values(np.zeros((2, 1)))
    screening = Screening(space, Goal(AUTO, Options(atol=0.01)), 1001)
    assert {333, 1000} <= set(screening.chosen) and len(screening.chosen) <= 128
    place = screening.chosen.tolist().index(333)
    plan = screening.widened(Plan("sobol", crude=(7.0,) * len(screening.chosen), bounded=(place,)))
    assert plan.bounded == (333,) and len(plan.crude) == 1001 and plan.crude[333] == 7


def test_subset_simulation_finds_a_probability_and_a_level():
    space = space_of(lambda x: x.sum(axis=1) / 3, Z.iid(9))
    z = space.normals(2048)

    def surface(at):
        return space.values(at)[0]

    cloud = climb(space, lambda at: surface(at) - 5, z, surface(z) - 5, 1024)
    assert cloud.arrived and surface(cloud.z).min() > 5
    assert cloud.log_mass == pytest.approx(special.log_ndtr(-5), abs=1)
    level, _ = level_of(space, surface, z, surface(z), 1024, special.ndtr(-4))
    assert level == pytest.approx(4, abs=0.2)


def test_design_points_are_the_nearest_points_of_each_edge():
    space = space_of(lambda x: np.maximum(x[:, 0] - 4, -x[:, 1] - 4.2), Z.iid(2))
    search = DesignPoints(space, lambda z: space.values(z)[0])
    search.start_from(np.array([[6.0, 2.0], [1.0, -7.0], [5.0, -1.0]]))
    np.testing.assert_allclose(search.significant(), [[4, 0], [0, -4.2]], atol=1e-6)


def peaks(z):
    return np.exp(-50 * (z - 1) ** 2) + 3 * np.exp(-5000 * (z + 2) ** 2)


def test_tempering_finds_the_mass_of_a_peak_and_a_search_finds_a_second():
    survey = survey_of(lambda z: np.exp(-50 * (z - 1) ** 2), Z)
    found = over_peaks(survey.space, Target(survey, 0), 512)
    assert found.log_mass == pytest.approx(-math.log(101) / 2 - 50 / 101, abs=0.2)
    survey = survey_of(peaks, Z)
    known = Map(1, None, Mixture(np.ones(1), np.ones((1, 1)), np.full((1, 1), 0.1)))
    cloud = hidden_peak(survey.space, Target(survey, 0), known, found.log_mass, 128)
    assert np.median(cloud.z) == pytest.approx(-2, abs=0.02)


def test_clusters_part_two_groups():
    x = np.random.default_rng(1).normal(size=(400, 2)) * 0.1
    x[:100, 0] += 3
    _, two, *_ = divisions(x - x.mean(axis=0), np.full(400, 1 / 400))
    np.testing.assert_allclose(sorted(two.shares), [0.25, 0.75])
    np.testing.assert_allclose(two.scales, 0.1, atol=0.02)


def test_a_mixture_goes_to_both_sides_of_an_event_and_wins_its_test():
    survey = survey_of(lambda x: np.abs(x[:, 0]) > 4, Z.iid(3))
    target = Target(survey, 0)
    target.look_for_boundary()
    regions = find_regions(survey.space, target, 512)
    assert regions.log_probability == pytest.approx(math.log(2 * special.ndtr(-4)), abs=0.7)
    maps = Mixtures(survey.space.integrand.inputs, [regions], True, True, True).candidates()
    assert (maps[0].weight_at(np.array([[4.2, 0, 0], [-4.2, 0, 0]])) < 1e-3).all()
    selection = Selection(survey, Goal(AUTO, Options(rtol=0.01)), np.zeros(1))
    selection.varying[0] = True
    selection.enter(maps, trusts_leader=False)
    assert selection.leader.mean[0] == pytest.approx(2 * special.ndtr(-4), rel=0.1)


def test_selection_keeps_the_survey_against_a_worse_map():
    survey = survey_of(np.sin, Z.iid(2))
    selection = Selection(survey, Goal(AUTO, Options(atol=1e-4)), np.zeros(2))
    selection.enter([Map(2, None, Mixture(np.ones(1), np.full((1, 2), 2.0), np.ones((1, 2))))])
    assert selection.leader.map.is_identity


def test_a_plan_comes_back_from_its_stored_form():
    plan = Plan("sobol", Reason.HEAVY_TAIL, warnings=(Kind.HEAVY_TAIL,), traced=(True, False))
    assert Plan.from_json(plan.to_json()) == plan
