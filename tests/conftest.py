"""Fixtures that tests in several folders share."""

import matplotlib.pyplot as plt
import pytest


@pytest.fixture
def plain_pyplot():
    plt.switch_backend("agg")
    with plt.rc_context():  # a chapter sets the book's style
        yield
