import pytest
from cases import counting_clock


@pytest.fixture(autouse=True)
def no_real_time():
    with counting_clock():
        yield
