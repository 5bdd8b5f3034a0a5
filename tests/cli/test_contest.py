"""The arithmetic of the comparison with other controllers, on made-up measurements."""

import contextlib
import dataclasses
import itertools
import math
import random
from types import SimpleNamespace

import pytest

from bench.contest import hindsight, match, pages, pools, reaction, record, suite
from bench.contest.arena import Run
from bench.contest.standing import Result, Standing, standing
from lab import MIB, LabError
from lab.machine import Machine
from lab.scenario import GuestSpec, Scenario

STEPS = 8


def plan_for(n_guests, step):
    return Scenario(n_guests * hindsight.size_at(step),
                    guests=[GuestSpec(str(n), hindsight.size_at(STEPS)) for n in range(n_guests)])


def test_hindsight_is_the_best_of_all_lawful_sizes():
    draw = random.Random(1)
    for _ in range(50):
        profiles = [sorted(draw.choice([0.3, 1, draw.uniform(0.3, 1)]) for _ in range(STEPS + 1))
                    for _ in range(3)]
        share = draw.randrange(STEPS)
        values = {steps: math.prod(profile[step] for profile, step in zip(profiles, steps))
                  for steps in itertools.product(range(STEPS + 1), repeat=3)
                  if sum(steps) <= 3 * share and all(profile[step] >= 0.9 * profile[share]
                                                     for profile, step in zip(profiles, steps))}
        best = tuple(map(hindsight.step_of, hindsight.best_sizes(profiles, plan_for(3, share))))
        assert values[best] == pytest.approx(max(values.values()))


def test_noise_is_smoothed_and_a_cliff_is_kept():
    assert hindsight.smoothed([0, 22, 18, 105, 95]) == [0, 0.2, 0.2, 1, 1]


def test_staying_put_is_tried_only_where_needs_change():
    hungry, fed = [1 + step for step in range(STEPS + 1)], [1] * (STEPS + 1)
    assert list(hindsight.schedules([[hungry, fed]], plan_for(2, 4))) == ["following"]
    plans = hindsight.schedules([[hungry, fed], [fed, hungry]], plan_for(2, 4))
    least, share, most = map(hindsight.size_at, (0, 4, 8))
    assert plans == {"following": [[most, least], [least, most]], "staying": [[share, share]] * 2}


def test_a_guest_that_has_to_climb_a_cliff_is_also_tried_with_room_to_spare():
    def plans(share):
        looping, gaining = [0.6] * 4 + [1] * 5, [0.91 + 0.01 * step for step in range(STEPS + 1)]
        found = hindsight.schedules([[looping, gaining]], plan_for(2, share))
        return {name: list(map(hindsight.step_of, sizes)) for name, [sizes] in found.items()}

    assert plans(3) == {"following": [4, 2], "roomy": [6, 0]}
    assert plans(4) == {"following": [4, 4]}


def test_the_least_pool_of_any_controller_is_that_of_the_neediest_phase():
    def needing(step):
        return [50] * step + [100] * (STEPS + 1 - step)

    nearly = [92] * STEPS + [100]
    phases = [[needing(2), needing(1)], [needing(5), nearly]]
    assert hindsight.least_pool(phases, 0.95) == hindsight.size_at(5) + hindsight.size_at(0)
    assert hindsight.least_pool(phases, 0.97) == hindsight.size_at(5) + hindsight.size_at(STEPS)


def test_a_measurement_is_kept_until_what_it_rests_on_changes(tmp_path, monkeypatch):
    scenario, program = tmp_path / "scenario", tmp_path / "program"
    text = match.SCENARIOS["stream"].read_text()
    for file in scenario, program:
        file.write_text(text)
    monkeypatch.setattr(match, "STORE", tmp_path)
    monkeypatch.setitem(match.SCENARIOS, "stream", scenario)

    def store():
        return match.Match("stream", "6.1")._store

    store().put("run", [program], [1])
    assert store().get("run", [program]) == [1]
    for file in scenario, program:
        file.write_text(text + "\n")
        assert store().get("run", [program]) is None
        file.write_text(text)


@pytest.fixture
def game(tmp_path, monkeypatch):
    monkeypatch.setattr(match, "STORE", tmp_path)
    game = match.Match("stream", "6.1")
    game._store.put("profile-0", [], [[1] * 21] * 2)
    return game


def keep(game, name, rates, pool=832, used=832, pace=0):
    run = Run([rates], [(0, [used])], 90, pace=pace)
    game._store.put(f"{name}-{pool}-0", [], dataclasses.asdict(run))
    return match.Entrant(name)


def test_a_lawful_controller_that_beats_the_plan_is_hindsight_and_a_loss_is_marked(game):
    for name, rate in ("ample", 100), ("equal", 25), ("hindsight-following", 49):
        keep(game, name, [rate, 100])
    entrants = [keep(game, "utility", [36, 100]), keep(game, "peer", [64, 100]),
                keep(game, "unfair", [100, 81]), keep(game, "greedy", [100, 100], used=900)]
    result = standing(game, entrants, 3)
    assert result.hindsight() == "peer"

    text, is_met = pages.scores([result], ["peer", "greedy"])
    assert "| 0.50 | 0.80 | 1.00 † | **0.60** | 0.80 (`peer`) | **0.75** | 1.00 |" in text
    assert not is_met


def test_a_run_in_which_the_machine_changed_its_speed_is_marked(game):
    paces = {"ample": 100, "equal": 95, "slow": 60, "fast": 130, "untimed": 0}
    entrants = [keep(game, name, [100, 100], pace=pace) for name, pace in paces.items()][1:]
    result = standing(game, entrants, 1)
    assert [pages.cell(result, entrant.name) for entrant in entrants] == [
        "1.00", "1.00 ‡", "1.00 ‡", "1.00"]


def test_a_part_of_the_suite_replaces_only_what_it_has_measured(game, tmp_path):
    def update(commit, boot, pools=(), **scores):
        results = {name: Result([score], 1, True, commit, [boot]) for name, score in scores.items()}
        return record.update([Standing(game, results, dict(pools))], tmp_path / "record")

    update("old", "1", {"peer": 1000, "utility": 900}, equal=0.5, peer=0.6, utility=0.7)
    update("new", "2", {"hindsight": 500}, hindsight=0.9)
    update("new", "3", {"utility": 600}, equal=0.51, utility=0.81)
    standings = update("old", "1", {"utility": 900}, equal=0.5, utility=0.7)
    assert ("| 0.51 | _0.60_ | 0.81 | _0.90_ | 0.90 | 1.00 | `new` |"
            in pages.scores(standings, ["peer"])[0])
    assert "| 1000 | 600 | 40% | 500, 50% |" in pages.pools(standings, ["peer"])[0]

    assert update("new", "4", {"peer": 800})[0].pools_mib == {
        "peer": 800, "utility": 600, "hindsight": 500}

    game.inputs = "edited"
    assert update("new", "4")[0].results == {}


def test_fewer_repeats_of_the_same_boots_are_not_in_italics(game):
    results = {name: Result([0.5] * len(boots), 1, True, "", list(boots))
               for name, boots in [("utility", "12"), ("fair", "2"), ("age", "23")]}
    cells = [pages.cell(Standing(game, results, {}), name) for name in ("fair", "age")]
    assert cells == ["0.50", "_0.50 ± 0.00_"]


def test_a_loss_in_each_repeat_is_a_loss_however_the_repeats_differ():
    def result(*scores, boot="1"):
        return Result(list(scores), 1, True, "", [boot] * len(scores))

    assert result(0.6, 0.8).is_below(result(0.7, 0.9))
    assert not result(0.6, 0.8).is_below(result(0.8, 0.7))
    assert not result(0.6, 0.8).is_below(result(0.68, 0.88, boot="2"))


def test_every_other_repeat_goes_backwards(game, monkeypatch):
    order = []
    monkeypatch.setattr(game, "run", lambda entrant, _: order.append(entrant.name))
    for repeat in range(2):
        suite.play(game, match.OURS[:1], repeat)
    assert order[0] == "ample" and order[len(order) // 2] == "utility" and order == order[::-1]


@pytest.mark.parametrize("name, boots", [("stream", 1), ("programs", 2)])
def test_only_real_programs_get_new_guests_for_each_run(monkeypatch, name, boots):
    hosts = []

    @contextlib.contextmanager
    def only_host():
        assert not hosts
        hosts.append(object())
        yield hosts[0]
        hosts.clear()

    monkeypatch.setattr(match, "Host", only_host)
    monkeypatch.setattr(match, "Arena", lambda host, _, kernel, sitting: (host, sitting))
    game = match.Match(name, "6.1")
    with game.playing():
        used, sittings = zip(game.arena(), game.arena())
    assert (len(set(used)), len(set(sittings)), hosts) == (boots, 1, [])


def test_the_least_pool_lies_between_the_nearest_runs(game):
    keep(game, "ample", [1, 1])
    for pool, score in (832, 0.9), (1184, 1), (1008, 0.99):
        entrant = keep(game, "peer", [score] * 2, pool)
        assert pools.least_pool(game, entrant) is None
    keep(game, "peer", [0.92] * 2, 920)
    assert pools.least_pool(game, entrant) / MIB == pytest.approx(920 + 88 * 3 / 7)


def test_a_tick_that_is_half_written_is_no_progress():
    guest = SimpleNamespace(_workloads=1,
                            console=lambda: "lab: workload\ntick 1.0 1000\ntick 2.0 20")
    assert Machine.progress(guest) == (1.0, 1000)


def test_full_speed_is_when_it_lasts():
    done = itertools.accumulate([0, 10, 100, 10, 10, 100, 100, 100, 100])
    moments = [reaction.Moment(n, True, 0, (n, ops)) for n, ops in enumerate(done)]
    assert reaction.full_speed_s(moments, 100) == 5.5
    assert reaction.full_speed_s(moments, 200) is None


def test_a_grant_that_is_taken_back_counts_from_its_return():
    moments = [reaction.Moment(n, True, size, (n, n))
               for n, size in enumerate([2, 6, 6, 4, 6, 6, 4, 6])]
    assert reaction.kept_from_s(moments, 5, 2) == 1
    assert reaction.kept_from_s(moments, 5, 5) == 4


def test_a_folder_without_controllers_is_refused(tmp_path):
    (tmp_path / "notes").write_text("")
    with pytest.raises(LabError, match="no executable file"):
        match.find_peers(tmp_path)
