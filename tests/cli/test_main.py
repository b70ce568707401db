import csv
import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
import scipy.stats
from jax.experimental.compilation_cache import compilation_cache

import jaxcop as jc
from jaxcop.cli.main import main
from jaxcop.data import engel
from jaxcop.montecarlo import limits, runner
from jaxcop.montecarlo.progress import Progress
from tests.promises import programs

SUP = ["sup", "--parameter", 5, "-n", "1e2", "--bandwidths", 0.1, 0.2, "--replicates", 20]
SUP += ["--grid", 11]
QUICK_BAND = ["--band", "lil", "--grid", 11]
SPECIFICATION = """
experiment = "mise"
copulas = [{ family = "frank", tau = [0.25, 0.5] }]
sizes = [100]
bandwidths = 0.2
grid = 11
replicates = 20
"""


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    Path("spec.toml").write_text(SPECIFICATION, encoding="utf-8-sig")


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        assert main([str(argument) for argument in arguments]) == status
        return capsys.readouterr()

    return run


def write(rows, header="x,y"):
    np.savetxt("data.csv", rows, delimiter=",", header=header, comments="", encoding="utf-8")
    return "data.csv"


def saved(name):
    assert Path(f"out/{name}.png").read_bytes().startswith(b"\x89PNG")
    with np.load(f"out/{name}.npz") as arrays:
        return json.loads(Path(f"out/{name}.json").read_text()), dict(arrays)


def test_sup_prints_the_librarys_numbers(run):
    text = run(*SUP, "--seed", 3, "--out", "out").out
    summary, arrays = saved("sup")
    expected = jc.sup_deviation(
        jax.random.key(3), jc.Frank(5.0), 100, [0.1, 0.2], replicates=20, at=jc.grid(11)
    )
    np.testing.assert_array_equal(arrays["deviations"], expected)
    overall = jc.lil_rate(100) * np.max(arrays["deviations"], axis=1)
    assert f"{overall.mean():.4f} +- {scipy.stats.sem(overall):.4f}" in text
    assert json.loads(run(*SUP, "--seed", 3, "--json").out) == summary


@pytest.mark.slow
def test_sup_takes_the_square_unless_it_is_given_a_grid(run):
    text = run(*SUP[:-2], "--out", "out").out
    summary, arrays = saved("sup")
    expected = jc.sup_deviation(
        jax.random.key(0), jc.Frank(5.0), 100, [0.1, 0.2], replicates=20, at="square"
    )
    np.testing.assert_array_equal(arrays["deviations"], expected)
    assert "over the square" in text and summary["grid"] is None


def test_band_defaults_to_the_calibrated_band_on_engels_data(run):
    text = run("band", "--grid", 11, "--out", "out").out
    summary, arrays = saved("band")
    assert f"n = 235, Kendall's tau = {scipy.stats.kendalltau(*engel().T).statistic:.4f}" in text
    assert "income has 231 distinct values" in text
    assert "95% simultaneous band" in text
    band = jc.bootstrap_band(jax.random.key(0), jc.pseudo_obs(engel()), at=jc.grid(11))
    np.testing.assert_array_equal(arrays["lower"], band.lower)
    for family in summary["families"]:
        assert family["inside"] == band.contains(
            jc.Family(family["family"]).from_tau(summary["tau"])
        )


def test_band_says_where_a_family_leaves(run):
    arguments = ["band", *QUICK_BAND, "--constant", 0.1, "--bandwidths", 0.05, 0.1]
    text = run(*arguments, "--out", "out").out
    summary, arrays = saved("band")
    clayton = np.asarray(jc.Clayton.from_tau(summary["tau"]).cdf(jc.grid(11)))
    shortfall = (arrays["lower"] - clayton).max(axis=0)
    below = summary["families"][0]["exits"][-1]
    worst = np.array(np.unravel_index(shortfall.argmax(), (11, 11))) / 10
    assert (below["side"], below["points"]) == ("below", (shortfall > 1e-6).sum())
    assert below["largest_at"] == pytest.approx(worst)
    assert f"below it at {below['points']} point" in text


@pytest.mark.parametrize("sign", [1, -1])
def test_band_survives_perfect_dependence(run, sign):
    path = write(np.arange(235)[:, None] * [1, sign])
    summary = json.loads(run("band", path, *QUICK_BAND, "--json").out)
    assert summary["tau"] == pytest.approx(sign)
    assert summary["families"][2]["family"] == {1: "gumbel", -1: "gumbel90"}[sign]


def test_dropped_rows_are_counted_and_names_stay_text(run):
    rows = np.vstack([[[np.nan, 1, 0], [5, 5, 1]], np.c_[engel(), np.zeros(235)]])
    path = write(rows, "$\\bad{$ 収入,\x1b[31mfood,flag")
    text = run("band", path, "--where", "flag=0", *QUICK_BAND, "--out", "out").out
    assert "1 dropped for missing values (line 2), 1 excluded by --where" in text
    assert "n = 235" in text
    assert "\x1b" not in text


@pytest.mark.skipif("JAXCOP_LOSS_ALAE" not in os.environ, reason="needs the Loss-ALAE data")
def test_loss_alae(run):
    path, flags = os.environ["JAXCOP_LOSS_ALAE"], ["--columns", "loss", "alae"]
    text = run("band", path, *flags, "--where", "censored=0", *QUICK_BAND).out
    assert "n = 1466, Kendall's tau = 0.3087" in text
    assert "541 distinct" in text and "1401 distinct" in text


@pytest.mark.slow
def test_band_takes_the_rows_as_a_series(run):
    text = run("band", "--block-length", 7, "--grid", 11, "--replicates", 99, "--out", "out").out
    summary, arrays = saved("band")
    options = {"at": jc.grid(11), "replicates": 99, "serial": 7}
    band = jc.bootstrap_band(jax.random.key(0), jc.pseudo_obs(engel()), **options)
    np.testing.assert_allclose(arrays["upper"], band.upper, atol=1e-6)
    assert summary["band"]["block_length"] == 7 and "with block length 7." in text


@pytest.fixture(params=["untied", pytest.param("engel", marks=pytest.mark.slow)])
def source(request):
    """A command's file, if any, and its pseudo-observations. Ties take long to compile."""
    if request.param == "engel":
        return [], jc.pseudo_obs(engel())
    return [write(programs.sample())], programs.sample()


def test_gof_prints_the_librarys_test(run, source):
    file, uv = source
    text = run("gof", *file, "--families", "clayton", "--replicates", 99, "--out", "out").out
    summary, arrays = saved("gof")
    test = jc.gof_test(jax.random.key(0), uv, jc.Clayton, replicates=99)
    assert summary["families"][0]["pvalue"] == float(test.pvalue)
    np.testing.assert_array_equal(arrays["null_distribution.clayton"], test.null_distribution)
    assert all(word in text for word in ("theta", "log-likelihood", "AIC", "cvm", "p-value"))


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "serial"), [(["--serial"], True), (["--block-length", 9], 9)])
def test_gof_takes_prices_as_a_series_of_returns(run, flags, serial):
    returns = 0.01 * np.random.default_rng(0).normal(size=(301, 2)) @ [[1, 1], [0, 1]]
    file = write(np.exp(returns.cumsum(axis=0)))
    output = run("gof", file, "--log-returns", "--families", "frank", "--json", *flags)
    summary, uv = json.loads(output.out), jc.pseudo_obs(returns[1:])
    test = jc.gof_test(jax.random.key(0), uv, jc.Frank, serial=serial)
    assert summary["families"][0]["pvalue"] == float(test.pvalue)
    assert (summary["block_length"], summary["bootstrap"]) == (test.block_length, "multiplier")


def test_density_saves_a_copula_that_loads(run, source):
    text = run("density", *source[0], "--bandwidth", 0.5, "--out", "out").out
    assert "effective degrees of freedom" in text
    _, arrays = saved("density")
    copula = jc.KernelCopula.load("out/copula.json")
    expected = copula.pdf(jc.Grid(arrays["u"], arrays["v"]))
    np.testing.assert_allclose(arrays["density"], expected, rtol=1e-5)


@pytest.mark.slow
def test_density_by_the_best_model_says_what_it_chose(run, source):
    file, uv = source
    text = run("density", *file, "--method", "fit_copula", "--out", "out").out
    (summary, arrays), fit = saved("density"), jc.fit_copula(uv)
    assert [part["model"] for part in summary["parts"]] == [x["model"] for x in fit.summary()]
    assert str(fit) in text
    at = jc.Grid(arrays["u"], arrays["v"])
    np.testing.assert_allclose(jc.StackedCopula.load("out/copula.json").pdf(at), arrays["density"])
    refusal = run("density", *file, "--method", "fit_copula", "--bandwidth", 0.5, status=1)
    assert "takes no bandwidth" in refusal.err


def test_density_by_another_method(run, source):
    file, uv = source
    flags = "--method", "beta", "--bandwidth", 0.05, "--json"
    summary = json.loads(run("density", *file, *flags).out)
    at = jc.Grid(summary["u"], summary["v"])
    expected = jc.pdf(uv, at, 0.05, method="beta")
    np.testing.assert_allclose(summary["density"], expected)


def test_study_is_interrupted_resumes_and_writes_its_table(run, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Progress, "advance", interrupt)
        assert "again to resume" in run("study", "spec.toml", "--out", "out", status=130).err
    assert not jc.load_study("out").complete
    assert "ise" in run("study", "spec.toml", "--out", "out").out
    rows = json.loads(run("study", "spec.toml", "--out", "out", "--replicates", 30, "--json").out)
    assert rows["table"] == jc.load_study("out").table()
    with Path("out/table.csv").open() as file:
        assert [row["replicates"] for row in csv.DictReader(file)] == ["30", "30"]
    assert "different study" in run("study", "spec.toml", "--out", "out", "--seed", 1, status=1).err

    monkeypatch.setattr(jax, "__version__", "99.0")
    stopped = run("study", "spec.toml", "--out", "out", status=1).err
    flag = re.search(r"--confirm \w+", stopped)[0].split()
    assert (
        "made with JAX" in stopped and "ise" in run("study", "spec.toml", "--out", "out", *flag).out
    )


@pytest.mark.slow
def test_study_on_two_hosts_prints_once():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    command = [sys.executable, "-m", "jaxcop", "study", "spec.toml", "--out", "out"]
    command += ["--coordinator", address, "--bind", address, "--processes", "2", "--process-id"]
    environment = os.environ | {
        "JAX_PLATFORMS": "cpu",
        "PYTHONPATH": str(Path(jc.__file__).parents[1]),
    }
    processes = [
        subprocess.Popen([*command, i], env=environment, stdout=subprocess.PIPE, text=True)
        for i in "01"
    ]
    try:
        outputs = [process.communicate(timeout=300)[0] for process in processes]
    finally:
        for process in processes:
            process.kill()
    assert ["ise" in output for output in outputs] == [True, False]
    assert main(["study", "spec.toml", "--out", "alone"]) == 0
    for shared, alone in zip(*(jc.load_study(f).arrays for f in ("out", "alone")), strict=True):
        np.testing.assert_allclose(shared["ise"], alone["ise"], rtol=1e-4)


def test_without_matplotlib_the_arrays_are_still_written(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "jaxcop.plot", raising=False)
    monkeypatch.delitem(vars(jc), "plot", raising=False)
    assert "pip install matplotlib" in run("band", *QUICK_BAND, "--out", "out").err
    assert sorted(os.listdir("out")) == [".band.json.jaxcop", "band.json", "band.npz"]


@pytest.fixture
def no_chosen_cache():
    folder = jax.config.values["jax_compilation_cache_dir"]
    jax.config.update("jax_compilation_cache_dir", None)
    yield
    jax.config.update("jax_compilation_cache_dir", folder)
    compilation_cache.reset_cache()


def test_the_cache_is_used_and_the_settings_are_put_back(run, no_chosen_cache, monkeypatch):
    monkeypatch.setattr("jaxcop.cli.band.run", lambda *_: jax.jit(lambda x: x + 1)(0))
    before = dict(jax.config.values)
    run("band", "--no-cache")
    assert not Path("cache").exists()
    run("band")
    assert list(Path("cache/jaxcop").iterdir())
    assert dict(jax.config.values) == before


def test_joined_hosts_take_their_own_devices_and_no_cache(run, no_chosen_cache, monkeypatch):
    def initialize(local_device_ids, **_):
        raise ValueError(f"{local_device_ids} {jax.config.values['jax_compilation_cache_dir']}")

    monkeypatch.setattr(jax.distributed, "initialize", initialize)
    command = ["study", "spec.toml", "--out", "out", "--coordinator", "127.0.0.1:1"]
    command += ["--processes", 2, "--process-id", 0, "--local-devices"]
    assert run(*command, 2, 3, status=1).err == "jaxcop: error: [2, 3] None\n"
    assert "distinct numbers from 0" in run(*command, 2, 2, status=1).err


@pytest.mark.parametrize("command", ["band --grid 11", "gof data.csv", "study spec.toml --out out"])
def test_memory_is_in_gigabytes_and_reaches_the_plan(run, capsys, monkeypatch, command):
    write(programs.sample())

    def plan(*_):
        raise ValueError(limits.memory_budget())

    monkeypatch.setattr(runner, "plan_chunks", plan)
    assert "1500000000.0" in run(*command.split(), "--memory", 1.5, status=1).err
    for bad in ("0", "nan", "8GB"):
        with pytest.raises(SystemExit):
            main([*command.split(), "--memory", bad])
        assert "a positive number of GB" in capsys.readouterr().err


def test_a_cache_that_cannot_be_made_is_no_obstacle(run, no_chosen_cache):
    Path("cache").touch()
    assert "LIL band" in run("band", *QUICK_BAND).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("band absent.csv", "cannot read absent.csv"),
        ("band .", "cannot read ."),
        ("band --columns income rent", "no column 'rent'"),
        ("band --level 95", "level must be in (0, 1)"),
        ("band --replicates 5", "replicates must be at least 19"),
        ("band --bandwidths -1", "positive"),
        ("band --band lil --level 0.9", "lil band takes no level"),
        ("band --band lil --serial", "lil band takes no serial"),
        ("band --band normal --block-length 5", "normal band takes no serial"),
        ("band --band lil --memory 1", "lil band takes no memory"),
        ("band --seed -1", "seed must be"),
        ("band --out spec.toml", "--out must be a folder"),
        ("band --out spec.toml/x", "spec.toml/x"),
        ("sup -n 2", "at least 3"),
        ("sup -n 1e9", "use float64"),
        ("sup --grid 100000", "grid must be"),
        ("sup --tau 1.5", "tau must be"),
        ("sup --family gumble", "unknown family 'gumble'"),
        ("gof --families nonsense", "unknown family"),
        ("gof --families frank --block-length 200", "at most 117, half of the 235 rows"),
        ("density --bandwidth 0", "bandwidth must be positive"),
        ("density --method beta --rule cv", "rule for method 'beta'"),
        ("study absent.toml --out out", "absent.toml: No such file"),
        ("study spec.toml --out out --processes 2", "go together"),
        ("study spec.toml --out out --local-devices 0", "needs --coordinator"),
    ],
)
def test_bad_input_gets_one_line_that_names_the_cause(run, arguments, message):
    output = run(*arguments.split(), status=1)
    assert output.out == ""
    assert message in output.err
    assert len(output.err.splitlines()) == 1


def test_a_file_that_is_not_toml_is_named(run):
    Path("spec.toml").write_text("experiment = mise")
    assert "spec.toml is not valid TOML" in run("study", "spec.toml", "--out", "o", status=1).err


@pytest.mark.parametrize("command", ["sup", "band", "gof", "density", "study"])
def test_help(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert "--json" in capsys.readouterr().out


def test_a_column_of_weights_reaches_the_estimates(run, source):
    x = np.asarray(source[1])
    w = np.arange(len(x)) % 5 + 1
    np.savetxt("survey.csv", np.c_[w, x], delimiter=",", header="w,income,food", comments="")
    given = "survey.csv", "--weights", "w"
    summary = json.loads(run("band", *given, *QUICK_BAND, "--json").out)
    uv = jc.pseudo_obs(x, weights=w)
    assert summary["tau"] == pytest.approx(float(jc.kendall_tau(x, weights=w)))
    assert summary["tau"] != pytest.approx(float(jc.kendall_tau(x)), abs=1e-3)
    size = w.sum() ** 2 / (w @ w)
    assert summary["band"]["critical_value"] == pytest.approx(
        (np.log(np.log(size)) / 2 / size) ** 0.5
    )
    assert (
        summary["families"][0]["fit"][:18] == repr(jc.fit_parametric(uv, "clayton", weights=w))[:18]
    )
    assert "--bootstrap multiplier" in run("gof", *given, status=1).err
