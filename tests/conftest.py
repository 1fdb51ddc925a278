import subprocess
import sys
from pathlib import Path

import pytest

from mortcore.dashboard.compiling import is_compiled
from mortcore.loading import load_portfolio
from mortcore.simulate import simulated_portfolio

# Workers take the files in this order, so that the last ones are short and the cores end together.
SLOWEST_FIRST = (
    "tests/report/test_study.py",
    "tests/cluster/",
    "tests/stress/test_forecasts.py",
    "tests/browser/",
    "tests/views/test_pages_and_pack.py",
    "tests/test_",
    "tests/report/",
    "tests/dashboard/",
    "tests/models/",
    "tests/stress/",
    "tests/study/",
    "tests/views/",
)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers(config):
    """None but this process for a single file or test, which one worker would get anyway."""
    files = {Path(argument.split("::")[0]) for argument in config.args}
    return 0 if len(files) == 1 and files.pop().is_file() else None


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes(config):
    """Before the workers start, or each would compile the same kernels. A fault here is the tests' to report."""
    if not is_compiled():
        print("Compiling the kernels, once for all workers.", flush=True)
        code = "from mortcore.dashboard.compiling import compile_all; compile_all()"
        subprocess.run([sys.executable, "-c", code], cwd=config.rootpath, check=False)


def pytest_collection_modifyitems(config, items):
    def place(item):
        places = (place for place, start in enumerate(SLOWEST_FIRST) if item.nodeid.startswith(start))
        return next(places, len(SLOWEST_FIRST))

    if hasattr(config, "workerinput"):
        items.sort(key=place)


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference figures beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the real data sets are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def dcr(shared):
    return load_portfolio(
        shared / "data" / "dcr.csv",
        loan="id",
        period="time",
        default="default_time",
        origination="orig_time",
        frequency="quarterly",
    )


@pytest.fixture(scope="session")
def small_book():
    return simulated_portfolio(3000)
