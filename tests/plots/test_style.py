import matplotlib.pyplot as plt

from robust2.plots.style import styled


def test_the_style_is_undone_but_jupyters_interactive_mode_is_not():
    with plt.rc_context({"interactive": False, "font.size": 17}):
        with styled():
            plt.rcParams["interactive"] = True  # as the inline backend does at the first figure
        assert plt.rcParams["interactive"]
        assert plt.rcParams["font.size"] == 17
