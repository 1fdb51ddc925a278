from pathlib import Path

import pytest

from mortcore.loading import load_portfolio
from mortcore.simulate import simulated_portfolio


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
