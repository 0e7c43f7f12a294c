import numpy as np
import pytest

from cdecomp import CdecompWarning
from tests.helpers import quiet, run, sample


def test_a_weighted_table_1_by_hand(tmp_path):
    data = sample().assign(az=lambda d: d["az"].mask(d.index % 10 == 0))
    with quiet():
        result = run(
            data, outcome=["gappy", "event"], non_allowable="region + factor(stratum)", weights="w"
        )
    table = result.describe(digits=3, labels={"ay": "Age", "west": "West"})
    frame, kept = table.to_frame(), data.dropna(subset="az")
    sides = [kept[kept["g"] == g] for g in (1, 0)]
    assert list(frame.columns) == ["g = 1", "g = 0", "Standardized difference"]

    means = [np.average(s["ay"], weights=s["w"]) for s in sides]
    variances = [
        np.average((s["ay"] - m) ** 2, weights=s["w"]) * len(s) / (len(s) - 1)
        for s, m in zip(sides, means, strict=True)
    ]
    assert list(frame.loc["Outcome-allowable"].loc["Age, mean (SD)"]) == [
        *(f"{m:.3f} ({v**0.5:.3f})" for m, v in zip(means, variances, strict=True)),
        f"{(means[0] - means[1]) / np.mean(variances) ** 0.5:.2f}",
    ]
    for role, label, test in [
        ("Non-allowable", "region: West, n (%)", "region == 'west'"),
        ("Non-allowable", "stratum: 2, n (%)", "stratum == 2"),
        ("Outcome", "event, n (%)", "event == 1"),
    ]:
        p = np.array([np.average(s.eval(test), weights=s["w"]) for s in sides])
        assert list(frame.loc[role].loc[label]) == [
            *(f"{s.eval(test).sum()} ({100 * q:.3f})" for s, q in zip(sides, p, strict=True)),
            f"{(p[0] - p[1]) / np.mean(p * (1 - p)) ** 0.5:.2f}",
        ]
    for name in ("az", "gappy"):
        gaps = [str(data.loc[data["g"] == g, name].isna().sum()) for g in (1, 0)]
        assert list(frame.droplevel(0).loc[f"{name}: missing, n"]) == [*gaps, ""]
    lost = data.loc[data["az"].isna(), "g"].sum()
    share = lost / data["g"].sum()
    assert f"by group, {lost} with g = 1 ({share:.0%})" in " ".join(str(result.summary()).split())
    for ending in ("html", "tex", "md", "csv", "txt", "docx"):
        table.save(tmp_path / f"t.{ending}")
    assert frame.iloc[-1, 0] in (tmp_path / "t.csv").read_text()


def test_each_disadvantaged_group_has_its_columns():
    result = run(sample(900), group="region", disadvantaged=["north", "south"], advantaged="west")
    frame = result.describe().to_frame()
    assert list(frame.columns[:4]) == ["north", "south", "west", "Std. difference, north"]
    assert frame.iloc[0, :3].astype(int).sum() == 900


def test_an_event_is_named_wherever_its_numbers_appear():
    data = sample().assign(y=lambda d: d["event"].map({1: "low", 0: "not low"}))
    with pytest.warns(CdecompWarning, match="is taken as the event"):
        result = run(data)
    for shown in (result, result.summary(), result.table(labels={"y": "Weight"})):
        assert "y = not low" in " ".join(str(shown).split())
    assert "y: not low, n (%)" in str(result.describe())
    assert result.plot().get_title() == result.plot("decomposition").get_title() == "y = not low"
    assert "of not low" in result.plot(labels={"y": "Weight"}).get_xlabel()
    assert f"Rows analysed: {data['g'].sum()} with g = 1;" in " ".join(str(result.table()).split())


def test_the_reading_gives_a_size_and_its_limits_with_one_sign():
    result = run(sample().assign(y=lambda d: -d["y"]))
    text, gap = " ".join(str(result.summary()).split()), result.observed
    assert gap.estimate == pytest.approx(-2.8, abs=0.3)
    assert f"{-gap.estimate:.2f} lower (95% CI {-gap.conf_high:.2f} to {-gap.conf_low:.2f})" in text
