import json
from pathlib import Path

import jax
import numpy as np

import jaxcop as jc
from jaxcop.cli.main import main
from jaxcop.cli.structure import TESTS

SERIES = Path(__file__).parents[1] / "reference" / "series.csv"
COMMAND = ["structure", str(SERIES), "--no-cache", "--replicates", "19"]


def test_the_json_has_the_librarys_results(capsys):
    assert main([*COMMAND, "--json", "--block-length", "9", "--seed", "3"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert [row["test"] for row in summary["tests"]] == list(TESTS)
    assert summary["block_length"] == 9 and summary["tests"][-1]["location"] == 119
    uv = jc.pseudo_obs(np.loadtxt(SERIES, delimiter=",", skiprows=1))
    for row in summary["tests"]:
        test = getattr(jc, f"{row['test']}_test")(jax.random.key(3), uv, replicates=19, serial=9)
        np.testing.assert_allclose([row["statistic"], row["pvalue"]], [test.statistic, test.pvalue])


def test_the_report_says_that_order_matters_and_saves_the_path(capsys, tmp_path):
    assert main([*COMMAND, "--tests", "change_point", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr()
    assert "after row 119" in printed.out and "only if the rows are in time order" in printed.out
    assert "exchangeability" not in printed.out and "--serial" in printed.err
    assert (tmp_path / "structure.png").read_bytes().startswith(b"\x89PNG")
    with np.load(tmp_path / "structure.npz") as arrays:
        assert arrays["cuts"][arrays["path"].argmax()] == 119
        assert arrays["null_distribution.change_point"].shape == (19,)


def test_a_short_file_is_refused(capsys, tmp_path):
    (tmp_path / "short.csv").write_text("x,y\n1,2\n2,1\n3,4\n4,3\n")
    assert main(["structure", str(tmp_path / "short.csv"), "--no-cache"]) == 1
    assert "at least 10 rows" in capsys.readouterr().err
