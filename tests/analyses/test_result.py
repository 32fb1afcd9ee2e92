import json

import robust2


def test_a_result_prints_and_tabulates(linear):
    result = robust2.estimate(linear, "y", method="complete_case", inference="mi_mean")
    assert str(result).splitlines()[:4] == [
        "Mean of y by Complete cases",
        "  Estimate        10.363",
        "  Standard error  0.115",
        "  95% interval    10.137 to 10.589",
    ]
    row = result.summary().loc["complete_case"]
    assert (row["low"], row["high"], row["n"], row["n_missing"]) == (*result.interval, 1000, 554)


def test_a_point_estimate_shows_no_nan(linear):
    result = robust2.estimate(linear, "y", method="mlr", inference="none")
    assert "nan" not in (str(result) + result._repr_html_()).lower()
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["std_error"] is None


def test_html_escapes_the_users_text(linear):
    name = "<script>x</script>"
    result = robust2.estimate(linear.rename(columns={"y": name}), name, method="mlr", resamples=5)
    assert "<script>" not in result._repr_html_()
    assert "&lt;script&gt;" in result._repr_html_()
