import matplotlib.pyplot as plt
import numpy as np
import pytest

from cdecomp import CdecompError
from tests.helpers import ALL, run, sample


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def test_the_forest_plot_draws_each_estimate_and_interval():
    result = run(sample(), **ALL)
    ax = result.plot()
    expected = result.tidy().query("quantity == 'reduction'")
    points = [line.get_xdata()[0] for line in ax.lines if line.get_marker() == "o"]
    limits = [bar.get_segments()[0][:, 0] for bar in ax.collections]
    np.testing.assert_allclose(points, expected["estimate"])
    np.testing.assert_allclose(limits, expected[["conf_low", "conf_high"]])
    assert ax.get_yticklabels()[-1].get_text() == "N-Bridge-SWR"


def test_a_panel_for_each_outcome_or_the_users_own():
    result = run(sample(), outcome=["y", "event"])
    assert [ax.get_title() for ax in result.plot(labels={"y": "Pressure"})] == ["Pressure", "event"]
    _, own = plt.subplots()
    assert result.select(outcome="y").plot(ax=own) is own
    with pytest.raises(CdecompError, match="2 panels"):
        result.plot(ax=own)


@pytest.mark.parametrize("kind", ["balance", "weights", "overlap"])
def test_long_labels_stay_inside_the_figure(kind):
    name = r"household income in $\frac{1$ before taxes, as reported at the baseline interview"
    found = run(sample().rename(columns={"az": name}), intervention_allowable=[name]).diagnostics()
    figure = np.ravel(found.plot(kind))[0].figure
    figure.canvas.draw()
    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert box.x0 >= 0 and box.y0 >= 0 and box.x1 <= width and box.y1 <= height


def test_a_love_plot_shows_the_balance_table():
    found = run(sample()).diagnostics()
    ax = found.plot("love", weight="w_0T")
    after = next(line for line in ax.lines if line.get_label() == "after")
    assert sorted(after.get_xdata()) == sorted(found.balance.query("weight == 'w_0T'")["after"])
    with pytest.raises(CdecompError, match="use no weight"):
        run(sample(), variant="sr").diagnostics().plot("weights")
