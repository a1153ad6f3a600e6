"""What starting svjax loads and changes. Each check needs a process that has not imported it yet."""

import ast
import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import svjax as sv
from svjax.api import risk
from svjax.cli import commands, options
from svjax.engines.contract import EVIDENCE_METHODS
from svjax.inputs.validation import ZEROS
from svjax.io.datasets import EXAMPLES
from svjax.io.reading.hints import DUPLICATES
from svjax.io.reading.panel import KINDS
from svjax.models.prior_sets import PRIOR_SETS
from tests.shared_data import ROOT


def python(code, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, "-c", code], env=inherited | environment, cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_help_loads_no_numerical_library():
    printed = python("""
import sys, svjax
from svjax.cli import main
assert set(svjax.__all__) <= set(dir(svjax)) and not hasattr(svjax, "fitt")
for arguments in [["--help"], ["--version"], *([name, "--help"] for name in main.commands)]:
    main(arguments, "svjax", standalone_mode=False)
assert not {"jax", "pandas", "numpy"} & set(sys.modules)
""")
    assert printed.count("Usage: svjax") == 1 + len(commands.COMMANDS)


def test_a_fit_loads_no_library_that_it_does_not_use():
    python("""
import gc, sys
from svjax.cli import main
assert main(["fit", "absent.csv"], "svjax", standalone_mode=False) == 2 and "svjax.cli.fitting" in sys.modules
assert not {"xarray", "arch", "matplotlib", "blackjax"} & set(sys.modules)
assert not {"scipy.stats", "scipy.optimize", "scipy.fft"} & set(sys.modules)
assert not {"numpy.f2py.f2py2e", "numpy.testing._private"} & set(sys.modules)
from numpy.testing import assert_equal  # which must still load when asked for
assert_equal(gc.isenabled(), True)
""")


def test_the_options_offer_what_the_library_does():
    library = DUPLICATES, EVIDENCE_METHODS, EXAMPLES, KINDS, PRIOR_SETS, risk.UNITS, ZEROS
    names = "DUPLICATES", "EVIDENCE_METHODS", "EXAMPLES", "KINDS", "PRIOR_SETS", "UNITS", "ZEROS"
    assert [getattr(options, name) for name in names] == [tuple(own) for own in library]
    helps = {parameter.name: getattr(parameter, "help", "") for parameter in commands.risk.params}
    assert f"{risk.RECOMMENDED}," in helps["model"] and f"{risk.PORTFOLIO_MODEL.name}." in helps["model"]
    assert f"{risk.WINDOW}, or {risk.PORTFOLIO_WINDOW} " in helps["window"]
    assert f"{risk.DAYS}, or {risk.PORTFOLIO_DAYS} " in helps["days"]


def test_type_checkers_see_the_names_that_users_get():
    tree = ast.parse(Path(sv.__file__).read_text())
    imports = next(node for node in tree.body if isinstance(node, ast.If)).body
    static = {alias.name: node.module for node in imports for alias in node.names}
    assert sorted(static) == sorted(sv.__all__)
    for name, module in static.items():
        assert getattr(sv, name) is getattr(import_module(module), name)


def test_importing_changes_no_jax_setting_and_one_call_keeps_compiled_code(tmp_path):
    code = """
import os, jax
settings, environment = dict(jax.config.values), dict(os.environ)
import svjax as sv
inner = sv.models.sv.SV
from svjax import *
assert sv.report.write and inner is SV
assert settings.items() <= jax.config.values.items() and environment == dict(os.environ)
jax.jit(lambda x: x + 1)(1.0)  # at which JAX finds that it has no cache
print(enable_cache())
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
jax.jit(lambda x: x + 2)(1.0)
"""
    assert python(code, XDG_CACHE_HOME=str(tmp_path)).strip() == str(tmp_path / "svjax")
    assert list((tmp_path / "svjax").iterdir())


def test_a_later_process_traces_only_what_is_new_damaged_or_the_users_own(tmp_path):
    code = f"""
import jax, numpy as np, svjax as sv
from svjax.models.laws.normal import NormalLaw
from svjax.runtime import sharding
class Own(NormalLaw): pass
sv.enable_cache({str(tmp_path)!r})
sharding.make_room = lambda: print("traced")
from svjax.engines.marginal.quadrature import Quadrature
draws = {{"mu": np.zeros(1), "phi": np.full(1, 0.9), "sigma": np.full(1, 0.3)}}
for law in LAWS:
    print(Quadrature(sv.SV(law), np.sin(np.arange(50.0))).place(draws).rough_log_likelihood)
"""
    first = python(code.replace("LAWS", "['normal']")).split()
    assert first[0] == "traced"
    assert python(code.replace("LAWS", "['normal', Own]")).split() == [first[1], *first]
    (trace,) = tmp_path.glob("trace-*")
    trace.write_bytes(trace.read_bytes()[:-9])
    assert python(code.replace("LAWS", "['normal']")).split() == first
    assert "traced" in python(code.replace("LAWS", "['normal']"), JAX_ENABLE_X64="true")


def test_the_second_process_compiles_nothing_though_a_program_ignores_an_argument(tmp_path):
    code = f"""
import jax, numpy as np, svjax as sv
from svjax.runtime import runner
def first(x, unused): return 2 * x
first.__module__ = "svjax.example"  # only svjax's own traces are kept
sv.enable_cache({str(tmp_path)!r})
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
assert runner.compiled()(first)(np.ones(1), np.ones(2)) == 2
"""
    for _ in range(2):
        python(code)
        assert [len(list(tmp_path.glob(files))) for files in ("trace-first-*", "jit_first-*-cache")] == [1, 1]


def test_the_cache_keeps_jaxs_own_folder_and_refuses_one_that_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(sv.InputError, match="folder that you can write to"):
        sv.enable_cache(tmp_path / "file" / "cache")
    assert sv.enable_cache() == os.environ["JAX_COMPILATION_CACHE_DIR"]


@pytest.mark.slow
def test_any_name_can_be_the_first_to_be_used():
    python("""
import sys, svjax
for name in svjax.__all__:
    for module in [module for module in sys.modules if module.partition(".")[0] == "svjax"]:
        del sys.modules[module]
    getattr(__import__("svjax"), name)
""")
