import matplotlib.pyplot as plt
import numpy as np
import pytest

from cdecomp import CdecompError
from tests.helpers import ALL, quiet, run, sample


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


def test_the_default_love_plot_is_one_panel_in_plain_words():
    found = run(sample(), non_allowable="region", **ALL).diagnostics()
    ax = found.plot(top=100)
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert len(ax.figure.axes) == 1 and {"ay", "az²", "z × region (west)"} <= set(labels)
    after = next(line for line in ax.lines if line.get_label() == "after").get_xdata()
    weighted = found.balance.dropna(subset="before")
    assert after[labels.index("ay")] == weighted.query("term == 'ay'")["after"].abs().max()
    assert len(found.plot(weight="all")) > 10


def test_the_weights_plot_says_what_lies_beyond_its_end():
    data = sample().assign(az=lambda d: d["az"] + 4 * d["g"])
    data.loc[data.index[data["g"] == 0][0], "az"] = 6
    with quiet():
        found = run(data).diagnostics()
    row = found.weights["max"].idxmax()
    ax = found.plot("weights")[row]
    assert f"the largest is {found.weights['max'].max():.3g}" in ax.get_xlabel()
    assert ax.get_xticklabels()[-1].get_text() == "≥1000"


def test_the_decompositions_bars_start_at_zero_and_add_up():
    result = run(sample())
    observed, reduction, residual = result.plot("decomposition").patches
    assert observed.get_width() == result.observed.estimate
    assert observed.get_x() == reduction.get_x() == residual.get_x() == 0
    assert residual.get_width() == result.residual.estimate
    assert residual.get_width() + reduction.get_width() == pytest.approx(observed.get_width())
    with pytest.raises(CdecompError, match="Narrow the result"):
        run(sample(), **ALL).plot("decomposition")
