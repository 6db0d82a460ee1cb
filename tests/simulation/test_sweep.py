import csv
from functools import partial
from itertools import product
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import jfaeq
from jfaeq import progress
from jfaeq.channels import Model
from jfaeq.equalizers import batching
from jfaeq.simulation import sampler

MODEL = Model("rayleigh", 16, 2, 48)
simulate = partial(jfaeq.simulate, MODEL, "lmmse", snr_db=[0, 6, 30])


@pytest.fixture(scope="module")
def result():
    return simulate(frame_errors=10, max_frames=60)


def test_points_stop_at_enough_errors_or_at_the_limit(result):
    noisy, middling, clean = result.rows()
    assert noisy["frame_errors"] == 10 <= noisy["frames"]
    assert middling["frames"] > noisy["frames"]
    assert (clean["frames"], clean["bit_errors"], clean["ber_low"]) == (60, 0, 0)
    bursts = [row["ber"] / row["fer"] for row in (noisy, middling) if row["bit_errors"]]
    assert clean["ber_high"] == pytest.approx(0.0596 * bursts[-1], rel=1e-3)  # 0 of 60: 5.96 %


def test_frames_do_not_depend_on_the_batch_or_on_other_points(result, monkeypatch):
    monkeypatch.setattr(sampler, "MOST_FRAMES_PER_CALL", 7)
    traces = []

    def counted(h, rho):
        traces.append(None)
        return h

    other = jfaeq.simulate(MODEL, [counted, "lmmse"], snr_db=[0, 6], frame_errors=10, max_frames=60)
    assert len(traces) == 2  # for its fingerprint, and for all batches and SNRs
    for row, expected in zip(other.rows()[2:], result.rows(), strict=False):
        assert (row["frames"], row["bit_errors"]) == (expected["frames"], expected["bit_errors"])


def test_results_extend_and_are_never_overwritten_unasked(tmp_path):
    simulate(frames=5, out=tmp_path)
    extended = simulate(frames=12, out=tmp_path)
    assert extended.points == simulate(frames=12).points == jfaeq.Result.load(tmp_path).points
    with pytest.raises(ValueError, match=r"differs in seed.*overwrite=True"):
        simulate(frames=12, out=tmp_path, seed=1)
    with pytest.raises(ValueError, match="already holds 12 frames"):
        simulate(frames=3, out=tmp_path)
    (tmp_path / "ber.json").unlink()
    with pytest.raises(ValueError, match=r"ber\.csv exists"):
        simulate(frames=3, out=tmp_path)


def test_stored_results_of_format_version_1_load():
    (row,) = jfaeq.Result.load(Path(__file__).with_name("result-v1.json")).rows()
    assert (row["frames"], row["drops"], row["info_bits"]) == (5, 3, 5 * 2 * 138)
    assert row["ber_low"] < row["ber"] < row["ber_high"]


def test_names_stay_text(result, tmp_path):
    name = "=_cost $\\in$ $"
    points = [type(point)(**vars(point) | {"equalizer": name}) for point in result.points]
    renamed = jfaeq.Result(result.configuration, points)
    renamed.save(tmp_path)
    rows = list(csv.DictReader((tmp_path / "ber.csv").read_text().splitlines()))
    assert rows[0]["equalizer"] == f"'{name}"
    assert rows[0]["snr_db"] == "0.0"
    assert renamed.plot(Figure().subplots()).get_legend().get_texts()[0].get_text() == name


def test_a_run_computes_only_what_its_folder_lacks(tmp_path, monkeypatch):
    asked, run = [], sampler.Sampler.run
    monkeypatch.setattr(sampler.Sampler, "run", lambda *a: asked.append(a[2:]) or run(*a))
    both = partial(jfaeq.simulate, MODEL, ["lmmse", "mrc"], frames=5)
    simulate(frames=5, out=tmp_path)
    grown = both(snr_db=[0, 3, 6], out=tmp_path)
    active, places = asked[1]
    assert active.sum(0).tolist() == [5] * 4
    assert [(c.equalizer, snr) for c, snr in places] == [("lmmse", 3), *product(["mrc"], [0, 3, 6])]
    assert [point for point in grown.points if point.snr_db < 30] == both(snr_db=[0, 3, 6]).points
    assert [row["snr_db"] for row in grown.curves()["lmmse", None]] == [0, 3, 6, 30]


def test_changed_code_does_not_inherit_counts(tmp_path):
    def first(h, rho):
        return h

    def second(h, rho):
        return h.conj()

    run = partial(jfaeq.simulate, Model("rayleigh", 4, 1, 8), snr_db=0, frames=2, out=tmp_path)
    assert run({"mine": first}).points == run({"mine": first}).points
    with pytest.raises(ValueError, match="its mine has another schedule or other code"):
        run({"mine": second})


def test_overwriting_leaves_nothing_of_the_earlier_run(tmp_path):
    (tmp_path / "design.csv").write_text("old")
    simulate(frames=2, out=tmp_path, overwrite=True)
    assert {path.name for path in tmp_path.iterdir()} == {
        "ber.json",
        "ber.csv",
        "users.csv",
        "ber.png",
        "evm.png",
    }


def test_a_second_run_is_refused_and_an_interrupted_one_saves(tmp_path, monkeypatch):
    run = sampler.Sampler.run

    def interrupted(self, frames, *others):
        with pytest.raises(ValueError, match="another run"):
            simulate(frames=1, out=tmp_path)
        if frames[0]:
            raise KeyboardInterrupt
        return run(self, frames, *others)

    monkeypatch.setattr(sampler.Sampler, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        simulate(frames=10_000, out=tmp_path)
    assert jfaeq.Result.load(tmp_path).points[0].frames > 0


def test_a_curve_ends_with_its_first_point_below_the_floor(result):
    rows = simulate(frame_errors=10, max_frames=60, min_ber=result.rows()[0]["ber"] / 2).rows()
    assert rows == result.rows()[:2]


def test_frames_side_by_side_count_as_frames_in_turn(monkeypatch):
    monkeypatch.setattr(sampler, "MOST_FRAMES_PER_CALL", 4)
    in_turn = simulate(frame_errors=3, max_frames=9).rows()
    monkeypatch.setattr(batching, "side_by_side", lambda: True)
    for row, expected in zip(simulate(frame_errors=3, max_frames=9).rows(), in_turn, strict=True):
        assert (row["frames"], row["bit_errors"]) == (expected["frames"], expected["bit_errors"])
        assert row["evm_percent"] == pytest.approx(expected["evm_percent"], rel=1e-4)


def test_a_log_file_gets_plain_lines(capsys, monkeypatch):
    monkeypatch.setattr(progress, "LINE_SECONDS", 0.0)
    simulate(frames=3, progress=True)
    assert capsys.readouterr().err == "jfaeq: 0% after 00:00, frame 0, 3 points running\n"


def test_a_result_prints_as_a_table_and_draws_into_the_users_axes(result):
    header, *lines = str(result).splitlines()
    assert header.split()[:2] == ["equalizer", "bits"]
    assert f"{result.rows()[0]['ber']:.2e}" in lines[0].split()
    axes = Figure().subplots()
    axes.semilogy([0, 6], [0.3, 1e-9], label="theory")
    assert result.plot(ax=axes) is axes
    assert [text.get_text() for text in axes.get_legend().get_texts()[:2]] == ["theory", "L-MMSE"]
    assert axes.get_lines()[1].get_ydata()[0] == result.rows()[0]["ber"]
    assert axes.get_ylim()[0] < 1e-9


def test_points_without_errors_are_not_drawn_as_a_floor():
    result = simulate(snr_db=[0, 30, 40], frames=8)
    axes = result.plot(Figure().subplots())
    on_the_scale = [line for line in axes.get_lines() if line.get_transform() == axes.transData]
    assert [y for line in on_the_scale for y in line.get_ydata()] == [result.rows()[0]["ber"]]
    assert list(axes.get_lines()[-1].get_xdata()) == [30]
    assert axes.get_xlim()[1] > 40


def test_several_mcs_share_a_run_and_count_as_they_do_alone(tmp_path):
    low, high = (jfaeq.Link(code="nr", mcs=mcs) for mcs in (9, 17))
    run = partial(jfaeq.simulate, MODEL, "lmmse", snr_db=[0, 12], frames=12, out=tmp_path / "all")
    alone = run(link=high, out=None).rows()
    both = run(link=[high, low])
    for row, expected in zip(both.curves()["lmmse", None, 17], alone, strict=True):
        assert (row["bit_errors"], row["bler"]) == (expected["bit_errors"], expected["bler"])
    best = both.best_mcs()
    assert [(row["mcs_even_drops"], row["mcs_odd_drops"]) for row in best] == [(9, 9), (17, 17)]
    assert best[1]["throughput"] == 2 * high.info_bits(48) / 48
    assert (tmp_path / "all/throughput.png").exists()


def test_a_schedule_for_another_channel_gets_a_warning():
    schedule = jfaeq.pretrained("rayleigh", bits=1, antennas=8, users=2)
    with pytest.raises(UserWarning, match="trained for rayleigh 8×2, and may do badly on los 8×2"):
        jfaeq.simulate(Model("los", 8, 2, 12), snr_db=[0], schedules=[schedule])
