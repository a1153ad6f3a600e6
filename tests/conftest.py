import pytest

import svjax as sv
from tests.oracles import DYNAMICS


@pytest.fixture(scope="session")
def short_returns():
    """300 days of the t model."""
    return sv.simulate("t", {**DYNAMICS, "nu": 6.0}, n=300, seed=1)["y"]
