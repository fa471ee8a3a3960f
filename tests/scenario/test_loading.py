"""Sources, sweeps, cases, overrides, and the saved scenario."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pytest

from fdlink.errors import FdlinkError
from fdlink.scenario import bundled, load, parse_override, parse_toml

STUDY = """\
title = "Prüfstand"

[node]
power_dbm = 10

[downlink]
modulation = "16qam"
doppler_hz = 10

[sweep]
uplink.power_dbm = { from = 20, to = 30, step = 10 }
"downlink.antennas" = [1, 4]

[cases.first]

[cases."v1.5"]
design = { method = "softnull", alpha = 2 }
node.power_dbm = 15
"""


def only(document, overrides=None):
    (point,) = load(document, overrides).points
    return point


def identity(scenario):
    return [(point.case, point.swept, point.digest()) for point in scenario.points]


def test_the_defaults_are_the_papers_settings():
    point = only({})
    (cell,), (downlink, uplink) = point.cells, point.users
    assert (cell.tx_antennas, cell.rx_antennas, cell.taps, cell.alpha) == (4, 4, 8, "search")
    assert (cell.power_dbm, uplink.power_dbm, cell.noise_dbm, downlink.noise_dbm) == (30, 30, -110, -90)
    assert (downlink.antennas, uplink.antennas) == (4, 1)
    channels = (cell.self_interference, downlink.channel, uplink.channel, point.inter_node)
    assert [(channel.fading, channel.path_loss_db) for channel in channels] == [
        ("rice", 40),
        ("rayleigh", 110),
        ("rayleigh", 110),
        ("rayleigh", math.inf),
    ]
    assert {(channel.variation, channel.coherence_s) for channel in channels} == {("block", 1e-3)}


@pytest.mark.parametrize(
    ("keys", "taps", "alpha"),
    [
        ({}, 7, "search"),
        ({"design.method": "null_space"}, 15, 1),
        ({"design.method": "softnull"}, 0, 3),
        ({"canceller.architecture": "auxiliary_tx"}, 1, "search"),
        ({"canceller.placement": [[1, 5], [3, 1]]}, 2, "search"),
    ],
)
def test_taps_and_alpha_follow_other_keys(keys, taps, alpha):
    (cell,) = only({"node": {"tx_antennas": 5, "rx_antennas": 3}}, keys).cells
    assert (cell.taps, cell.alpha) == (taps, alpha)


def test_cases_are_outermost_and_the_first_axis_moves_slowest():
    scenario = load(parse_toml(STUDY))
    assert scenario.swept_keys == ("uplink.power_dbm", "downlink.antennas")
    assert [
        (p.case, p.cells[0].power_dbm, p.users[1].power_dbm, p.users[0].antennas) for p in scenario.points
    ] == [
        (case, power, uplink, antennas)
        for case, power in (("first", 10), ("v1.5", 15))
        for uplink in (20, 30)
        for antennas in (1, 4)
    ]


def test_an_override_outranks_cases_and_removes_its_axis():
    scenario = load(parse_toml(STUDY), {"node.power_dbm": 35, "downlink": {"antennas": np.int64(2)}})
    assert scenario.swept_keys == ("uplink.power_dbm",)
    assert [(point.cells[0].power_dbm, point.users[0].antennas) for point in scenario.points] == [(35, 2)] * 4


def test_overrides_reach_the_sweep_and_the_cases():
    scenario = load(
        parse_toml(STUDY), {"sweep.uplink.power_dbm": [5], "cases.first.seed": 7, "cases.v1.5": None}
    )
    assert [(point.settings.seed, point.users[1].power_dbm) for point in scenario.points] == [(7, 5)] * 2
    assert len(load(parse_toml(STUDY), {"sweep": None, "cases": None}).points) == 1
    assert only({"stop": {}}, {"stop": None}).settings.stop is None


def test_an_override_reaches_users_that_a_case_brings():
    point = only({"cases": {"a": {"users": [{"name": "phone"}]}}}, {"users.phone.antennas": 2})
    assert [(user.name, user.antennas) for user in point.users] == [("phone", 2)]


@pytest.mark.parametrize(
    ("ends", "values"),
    [
        ((0, 0.3, 0.1), [0, 0.1, 0.2, 0.3]),
        ((40, 20, -10), [40, 30, 20]),
        ((1, 6, 2), [1, 3, 5]),
        ((2, 2, 1), [2]),
    ],
)
def test_a_range_includes_its_end_and_does_not_drift(ends, values):
    scenario = load({"sweep": {"node.power_dbm": dict(zip(("from", "to", "step"), ends, strict=True))}})
    assert [point.swept["node.power_dbm"] for point in scenario.points] == values


def test_keys_on_one_axis_move_together_and_axes_may_go_one_at_a_time():
    sweep = {"node.power_dbm, uplink.power_dbm": [1, 2], "training.si_pilots, training.csi": [[4, "Pilots"]]}
    scenario = load({"run": {"sweep": "one_at_a_time"}, "sweep": sweep})
    assert [point.swept for point in scenario.points] == [
        {"node.power_dbm": 1, "uplink.power_dbm": 1},
        {"node.power_dbm": 2, "uplink.power_dbm": 2},
        {"training.si_pilots": 4, "training.csi": "pilots"},
    ]
    assert scenario.points[2].cells[0].power_dbm == 30


@pytest.mark.parametrize(
    ("written", "later", "expected"),
    [
        ({"coherence_s": 1, "variation": "block"}, {"doppler_hz": 4.23}, ("jakes", 0.1)),
        ({"coherence_s": 1}, {"doppler_hz": 0}, ("jakes", math.inf)),
        ({"doppler_hz": 5}, {"coherence_s": 1}, ("block", 1)),
        ({"doppler_hz": 5, "variation": "jakes"}, {"coherence_s": 1}, ("jakes", 1)),
    ],
)
def test_a_later_doppler_or_coherence_drops_the_other(written, later, expected):
    ((key, value),) = later.items()
    for point in (
        only({"uplink": written}, {"uplink": later}),
        only({"uplink": written, "cases": {"a": {"uplink": later}}}),
        only({"uplink": written, "sweep": {f"uplink.{key}": [value]}}),
        only({"uplink": written, "users": [{"direction": "uplink", **later}]}),
    ):
        channel = point.users[-1].channel
        assert (channel.variation, channel.coherence_s) == pytest.approx(expected)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encoding_line_ends_and_letter_case_change_nothing(tmp_path, encoding):
    text = STUDY.replace("16qam", "16-QAM").replace("[node]", "[Node]").replace("softnull", "SoftNull")
    (tmp_path / "lab.TOML").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    scenario = load(tmp_path / "lab.TOML")
    assert (scenario.name, scenario.title) == ("lab", "Prüfstand")
    assert identity(scenario) == identity(load(parse_toml(STUDY)))


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("power_dbm = 3,5", "decimal point"),
        ("power_dbm = 30 dBm", "unit"),
        ("file = h.npy", "quotes"),
        ("a = [", ""),
    ],
)
def test_a_syntax_error_gives_its_line(tmp_path, line, hint):
    (tmp_path / "lab.toml").write_text(f"seed = 1\n[node]\n{line}\n")
    with pytest.raises(FdlinkError, match=rf"lab\.toml: line 3.*{hint}"):
        load(tmp_path / "lab.toml")


def test_an_unknown_name_lists_the_bundled_ones():
    with pytest.raises(FdlinkError, match=r"Did you mean quickstart\?.*paper"):
        load("quickstrat")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("k=35", 35),
        ("k = -inf", -math.inf),
        ("k=True", True),
        ("k=16qam", "16qam"),
        ('k="12"', "12"),
        ("k=Lab/a=b.mat", "Lab/a=b.mat"),
        ("k=[[1, 2]]", [[1, 2]]),
        ("k=[qpsk,16qam]", ["qpsk", "16qam"]),
    ],
)
def test_an_override_from_the_command_line(text, value):
    assert parse_override(text) == ("k", value)


@pytest.mark.parametrize("name", bundled())
def test_a_bundled_scenario_is_clean_and_survives_saving(name):
    scenario = load(name, {"run.trials": 3})
    assert scenario.warnings == ()
    assert parse_toml(scenario.to_toml()) == scenario.document
    assert identity(load(scenario.document)) == identity(scenario)


def test_the_saved_scenario_spells_out_defaults_but_for_those_that_follow():
    saved = parse_toml(load({}, {"node.power_dbm": 35}).to_toml())
    assert (saved["node"]["power_dbm"], saved["adc"]["bits"], saved["downlink"]["path_loss_db"]) == (
        35,
        14,
        110,
    )
    assert not {"power_dbm", "coherence_s"} & saved["uplink"].keys()
    assert "taps" not in saved["canceller"] and "alpha" not in saved["design"] and "stop" not in saved


def test_the_digest_follows_what_decides_a_trial():
    digest = only({}).digest()
    same = {"title": "x", "run.trials": 1, "stop": {}, "report.study": "paper", "downlink.path_loss_db": 110}
    assert only({}, same).digest() == digest
    others = [
        {"seed": 1},
        {"run.slots": 9},
        {"adc.bits": 12},
        {"inter_node.path_loss_db": 90},
        {"uplink.los": "ones"},
    ]
    others.append({"events": [{"at_s": 0, "set": {"node.power_dbm": 3}}]})
    assert len({digest, *(only({}, keys).digest() for keys in others)}) == len(others) + 1


class TestFiles:
    @pytest.fixture
    def path(self, tmp_path):
        (tmp_path / "data").mkdir()
        np.save(tmp_path / "data/a.npy", np.array([[0.01, 0.01j], [0.03, 0.03], [0.02, 0.02]])[..., None])
        np.save(tmp_path / "data/b.npy", np.full((2, 1), 0.1))
        (tmp_path / "lab.toml").write_text(
            "node.rx_antennas = 2\n[uplink]\nfile = "
            "'data\\a.npy'\n[cases.own]\n[cases.scaled]\nuplink.path_loss_db = 60"
        )
        return tmp_path / "lab.toml"

    def test_a_file_keeps_its_scale_unless_a_loss_is_written(self, path):
        own, scaled = (point.users[1].channel.snapshots for point in load(path).points)
        np.testing.assert_array_equal(own, np.load(path.parent / "data/a.npy"))
        np.testing.assert_allclose(scaled, own * math.sqrt(1e-6 / (14e-4 / 3)))
        assert load(path, {"uplink.path_loss_db": math.inf}).points[0].users[1].channel.snapshots is None

    def test_the_saved_scenario_runs_from_another_folder(self, path, tmp_path_factory):
        scenario = load(path, {"sweep.uplink.file": ["data/a.npy", "data/b.npy"]})
        saved = tmp_path_factory.mktemp("output") / "scenario.toml"
        saved.write_text(scenario.to_toml(), encoding="utf-8")
        assert identity(load(saved)) == identity(scenario)
        assert [point.swept["uplink.file"] for point in scenario.points[:2]] == ["a.npy", "b.npy"]

    def test_the_digest_follows_the_contents_and_not_the_path(self, path):
        before = identity(load(path))
        (path.parent / "data/a.npy").rename(path.parent / "moved.npy")
        assert identity(load(path, {"uplink.file": "moved.npy"})) == before
        np.save(path.parent / "data/a.npy", np.load(path.parent / "moved.npy").conj())
        assert identity(load(path))[0] != before[0]

    def test_a_point_travels_without_its_files(self, path):
        point = load(path).points[1]
        (path.parent / "data/a.npy").unlink()
        changed = pickle.loads(pickle.dumps(point)).changed({"uplink.path_loss_db": 80})
        np.testing.assert_allclose(changed.users[1].channel.snapshots, point.users[1].channel.snapshots / 10)


def test_loading_imports_nothing_heavy():
    code = "import sys; from fdlink.scenario import load; load('paper'); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numba", "pandas", "matplotlib", "scipy", "skrf", "h5py"} & set(modules.split())
