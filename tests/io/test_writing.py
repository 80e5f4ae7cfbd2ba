"""Cases written back: they read again, and only their statuses have changed."""

import os

import numpy as np
import pytest
import scipy.io
from test_matpower_scripts import CASE, SPELLINGS, edited

from jaxswitch._formats.locating import locate
from jaxswitch._formats.matpower.script import read_script
from jaxswitch.io import read, write_matpower

pytestmark = pytest.mark.filterwarnings("ignore::jaxswitch.io.CaseWarning")

PLAN = [True, False, True, True]


@pytest.fixture
def rewrite(tmp_path):
    def rewrite(content, closed=PLAN):
        before = content if isinstance(content, bytes) else content.encode()
        (tmp_path / "before.m").write_bytes(before)
        write_matpower(read(tmp_path / "before.m"), closed, tmp_path / "after.m")
        assert read(tmp_path / "after.m").closed.tolist() == closed
        return before, (tmp_path / "after.m").read_bytes()

    return rewrite


def changed_bytes(before, after):
    return [chr(old) + chr(new) for old, new in zip(before, after, strict=True) if old != new]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_only_the_digits_of_the_statuses_change(rewrite, spelling):
    assert changed_bytes(*rewrite(SPELLINGS[spelling])) == ["10", "01"]


@pytest.mark.parametrize(
    "content",
    [
        CASE + "mpc.branch(2, 11) = 1; % by hand\nmpc.branch(4, 11) = 0;\nreturn\n",
        edited(("0.01 0.2 ", "0.01 0.1 + 0.1 ")).removesuffix(";\n"),
        edited(("mpc.branch", "lines")) + "mpc.branch = lines;\nend\n",
    ],
    ids=["overridden", "arithmetic", "copied"],
)
def test_statuses_that_are_computed_get_an_assignment(rewrite, content):
    assert b"; mpc.branch([2], 11) = 0;" in rewrite(content)[1]


def test_a_file_whose_loads_depend_on_a_status_is_refused(rewrite, tmp_path):
    with pytest.raises(ValueError, match="depend on its statuses"):
        rewrite(CASE + "mpc.bus(2, 3) = 30 * mpc.branch(2, 11);\n")
    assert os.listdir(tmp_path) == ["before.m"]


def test_branches_that_were_left_out_keep_their_status(rewrite):
    isolated = ("20 1 30", "20 4 30")
    expected = edited(isolated, ("0.8 0 1", "0.8 0 0"), ("0   0 0;", "0   0 1;"))
    assert rewrite(edited(isolated), [False, True])[1] == expected.encode()


@pytest.mark.parametrize(
    "name", ["matpower:case33bw", "matpower:case533mt_hi", "pglib:case500_goc"]
)
def test_real_cases(tmp_path, name):
    case, copy = read(name), tmp_path / "copy.m"
    closed = case.fused | (np.random.default_rng(0).random(len(case.closed)) < 0.5)
    write_matpower(case, closed, copy)
    changes = changed_bytes(locate(name).read_bytes(), copy.read_bytes())
    assert len(changes) == np.sum(closed != case.closed)
    np.testing.assert_array_equal(read_script(copy).branch.values[:, 10], closed)


@pytest.mark.parametrize("compressed", [True, False])
def test_a_mat_file_keeps_its_other_variables(tmp_path, compressed):
    tables = read_script(locate("matpower:case9"))
    mpc = {name: getattr(tables, name).values for name in ("bus", "gen", "branch")}
    mpc |= {"baseMVA": 100, "names": np.array(["a", "bc"], object), "z": 1j, "more": {"x": 1}}
    for name in ("before.mat", "expected.mat"):
        scipy.io.savemat(tmp_path / name, {"mpc": mpc, "by": "me"}, do_compression=compressed)
        mpc["branch"][4, 10] = 0
    write_matpower(read(tmp_path / "before.mat"), np.arange(9) != 4, tmp_path / "after.mat")
    after, expected = (scipy.io.loadmat(tmp_path / name) for name in ("after.mat", "expected.mat"))
    assert after["by"] == "me"
    assert repr(after["mpc"]) == repr(expected["mpc"])


def test_nothing_is_replaced_unless_asked(tmp_path):
    (path := tmp_path / "square.m").write_text(CASE)
    case = read(path)
    with pytest.raises(ValueError, match="exists already"):
        write_matpower(case, PLAN, path)
    assert path.read_text() == CASE
    write_matpower(case, PLAN, path, overwrite=True)
    assert read(path).closed.tolist() == PLAN


def test_a_full_disk_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "square.m").write_text(CASE)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ValueError, match="No space left"):
        write_matpower(read(path), PLAN, path, overwrite=True)
    assert path.read_text() == CASE
    assert os.listdir(tmp_path) == ["square.m"]


def test_refusals(tmp_path):
    (path := tmp_path / "square.m").write_text(CASE)
    case, copy = read(path), tmp_path / "copy.m"
    with pytest.raises(ValueError, match="one entry for each edge"):
        write_matpower(case, [PLAN, PLAN], copy)
    with pytest.raises(ValueError, match="mask of true and false"):
        write_matpower(case, [1, 0.5, 1, 1], copy)
    with pytest.raises(ValueError, match=r"must end in \.m"):
        write_matpower(case, PLAN, tmp_path / "copy.mat")
    with pytest.raises(ValueError, match="not read from a MATPOWER file"):
        write_matpower(read("ieee118"), PLAN, copy)
    path.write_text(edited(("20 35 0.01", "10 35 0.01")))
    with pytest.raises(ValueError, match="changed since it was read"):
        write_matpower(case, PLAN, copy)


def test_a_failed_plan_does_not_replace_the_case(save):
    path = save("square.m", CASE)
    with pytest.raises(ValueError, match="closes no edge"):
        write_matpower(read(path), [False] * 4, path, overwrite=True)
    assert path.read_text() == CASE


def test_a_replaced_file_keeps_its_permissions(save):
    (path := save("square.m", CASE)).chmod(0o600)
    before = path.stat().st_mode
    write_matpower(read(path), PLAN, path, overwrite=True)
    assert path.stat().st_mode == before
