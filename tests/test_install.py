"""A wheel and a git URL both install a package that runs the main job away from the checkout."""

import json
import subprocess
import sys

import pytest

from tests.shared_data import ROOT


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_package_backtests(source, tmp_path, monkeypatch):
    def pip(*arguments):
        subprocess.run([sys.executable, "-m", "pip", *arguments, "--quiet", "--no-deps"], check=True)

    def python(*arguments):
        return subprocess.run([sys.executable, *arguments], check=True, capture_output=True, text=True).stdout

    monkeypatch.chdir(tmp_path)
    if source == "wheel":
        pip("wheel", ROOT)
    pip("install", "--target", "site", next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    assert python("-c", "import svjax; print(svjax.__file__)").startswith(str(tmp_path))
    output = python("site/bin/svjax", "backtest", "--example", "sp500", "--last", "2266", "--window", "1956", "--json")
    assert len(json.loads(output)["forecasts"]) == 310
