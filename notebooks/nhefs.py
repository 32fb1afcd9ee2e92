# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown] tags=["remove-cell"]
# *This is the chapter's source, with placeholders for numbers and links. To read it, run `make lab`.*

# %% [markdown]
# # From a real survey to a paper's tables
#
# Do people who quit smoking gain more weight? The National Health and Nutrition Examination Survey I Epidemiologic
# Follow-up Study (NHEFS) examined Americans in the early 1970s and again about ten years later {cite:p}`cox1997`. We use the
# extract of smokers that {cite:t}`hernan2020` prepared, from the `causaldata` package, which is installed with robust2. Its missing values are real, and we go
# from their patterns to the tables of a paper.

# %% tags=["remove-cell"]
from robust2.reports.prose import glue_all, use_book_style

use_book_style()

# %%
import statsmodels.formula.api as smf
from causaldata import nhefs

import robust2

names = {
    "seqn": "id",
    "wt82_71": "gain",  # kilograms, from 1971 to 1982
    "qsmk": "quit",
    "sex": "sex",  # 1 for women
    "age": "age",
    "education": "education",  # five ordered levels
    "income": "income",  # twelve bands
    "wt71": "weight",
    "smokeintensity": "cigarettes",
    "cholesterol": "cholesterol",
    "price71": "price",  # of tobacco, in the person's state
    "sbp": "pressure",  # systolic, in 1982
    "death": "died",  # by 1992
}
data = nhefs.load_pandas().data[list(names)].rename(columns=names)
data["quit"] = data["quit"].map({0: "no", 1: "yes"})

# %% [markdown]
# ## What is missing?
#
# Start with the pattern of {term}`nonresponse`. It shows how many rows an analysis of the {term}`complete cases` would lose,
# and often hints at why the values are missing.

# %% mystnb={"figure": {"caption": "Each line is a pattern of missing values, with its number of rows. Each column is an incomplete variable, with its number of missing values in brackets.", "name": "fig-nhefs-patterns"}, "image": {"alt": "A grid with a line for each pattern and a column for each of five incomplete variables. The first and commonest line is wholly observed."}}
found = robust2.patterns(data)
found.plot();

# %% tags=["remove-cell"]
assert found.together.loc["gain", "pressure"] > found.missing["gain"] / 2
glue_all(nh_rows=len(data), nh_incomplete=int(data.isna().any(axis=1).sum()))

# %% [markdown]
# No column lacks many values, yet {glue:text}`nh_incomplete` of the {glue:text}`nh_rows:,` rows lack
# something. Gain and pressure mostly go missing together, since both need the examination of 1982.
#
# ## Impute
#
# We will regress `gain` on the others, so we name it as the outcome of the {doc}`chained equations <chained>`. Every variable of that regression must
# take part. Others may help: `pressure` will not be in it, but says something of a person's weight.

# %%
imputed = robust2.impute(data, "gain", imputations=20)
imputed

# %% [markdown]
# ## Check
#
# Each imputation comes from a chain of its own. If the chains have run long enough, they cross one another and show no
# common trend. The imputed values need not be distributed as the observed are, since under {term}`MAR` different people go missing, but they
# should be believable.

# %% mystnb={"figure": {"caption": "Left, observed and imputed values. Middle and right, each chain's mean and standard deviation of the imputed values, by round.", "name": "fig-nhefs-checks"}, "image": {"alt": "Three lines of panels, for gain, pressure and price. The imputed histograms resemble the observed ones, and the chains' lines cross without a trend."}}
imputed.plot(["gain", "pressure", "price"]).set_size_inches(6.5, 5.5)

# %% [markdown]
# Nothing here gives cause for concern.
#
# ## Table 1: who they are
#
# A paper starts by describing its groups. `SMD`, the standardised mean difference, is in standard deviations; past about 0.1 the groups are not alike.
# The table's `to_markdown`, `to_latex` and `to_excel` take it into a manuscript.

# %%
imputed.describe(["age", "sex", "weight", "cigarettes", "cholesterol"], by="quit", medians="cigarettes")

# %% [markdown]
# ## Table 2: the regression
#
# `fit` runs the regression on each completed table and pools them by {term}`Rubin's rules`. Its standard errors are *robust*: they do not
# assume that the noise is the same for everyone.

# %%
formula = (
    "gain ~ quit + sex + age + I(age**2 / 100) + education + income"
    " + weight + cigarettes + cholesterol + price"
)
table = imputed.fit(formula)
print(table[["estimate", "low", "high", "fmi", "mc_error"]].round(2))

# %% tags=["remove-cell"]
dropped = imputed.fit(formula, complete_cases=True).loc["quit[T.yes]"]
row = table.loc["quit[T.yes]"]
glue_all(
    nh_gain=row["estimate"],
    nh_low=row["low"],
    nh_high=row["high"],
    nh_fmi=100 * row["fmi"],
    nh_dropped=dropped["estimate"],
    nh_kept=int(dropped["n"]),
)

# %% [markdown]
# Other things equal, those who quit gained {glue:text}`nh_gain:.1f` kg more (95% interval
# {glue:text}`nh_low:.1f` to {glue:text}`nh_high:.1f`). The {term}`fraction of missing information`, `fmi`, says that
# nonresponse cost {glue:text}`nh_fmi:.0f`% of the information on that coefficient. `complete_cases=True` drops the incomplete rows.
# That leaves {glue:text}`nh_kept:,`, and gives {glue:text}`nh_dropped:.1f` kg. With so little missing, imputation changes little.
#
# **How many imputations?** `mc_error` is how far an estimate would move if you imputed again. It should be small beside the interval. Standard errors need more
# imputations than estimates do: about $1 + 200\,\mathrm{fmi}^2$ to repeat within 5% {cite:p}`vonhippel2020`. A note beneath the table says when there are too few.
#
# Education has four coefficients, and their separate intervals do not say whether it matters as a whole. `test` pools
# a Wald test that all four are zero.

# %%
imputed.test(formula, "education").round(3).to_frame("education")

# %% [markdown]
# The p-value gives no clear evidence that it does. `riv` is the relative increase in variance due to the missing values.
#
# ## Table 3: odds ratios and risks
#
# An outcome with two values, such as death, gets a logistic regression. `exponentiate` gives its odds ratios. `tabulate` sets
# fits side by side, and has `to_markdown`, `to_latex` and `to_excel` too.

# %%
deaths = "died ~ quit + sex + I(age / 10) + I(cholesterol / 50)"
crude = imputed.fit("died ~ quit", exponentiate=True)
odds = imputed.fit(deaths, exponentiate=True)
robust2.tabulate({"Crude": crude, "Adjusted": odds})

# %% tags=["remove-cell"]
assert odds.loc["quit[T.yes]", "low"] < 1 < crude.loc["quit[T.yes]", "low"]

# %% [markdown]
# Those who quit died more often, but they were also older. After adjustment, the interval holds 1.

# %% mystnb={"figure": {"caption": "Odds ratios of death, with 95% intervals.", "name": "fig-nhefs-odds"}, "image": {"alt": "A forest plot of four odds ratios. Ten years of age about triple the odds, women have lower odds, and the interval for quitting holds 1."}}
ax = robust2.plots.forest(odds.drop("Intercept"), "Odds ratio", reference=1)
ax.set_xscale("log", base=2)
ax.xaxis.set_major_formatter("{x:g}")

# %% [markdown]
# Readers find risks easier than odds. `margins` gives the mean predicted risk had nobody quit, and had everybody, and then their difference.

# %%
imputed.margins(deaths, "quit")[["estimate", "low", "high"]].round(3)

# %% [markdown]
# ## Other models
#
# `fit` also takes Poisson, gamma, Cox, ordinal, multinomial and random-intercept models. For any other, fit it to each frame with another library, and give
# the fits to `pool`. Here the gain from quitting has a *random slope*: it may differ from one year of age to the next.

# %%
models = [
    smf.mixedlm("gain ~ quit + weight", frame, groups="age", re_formula="~quit")
    for frame in imputed
]
fits = [model.fit(method="powell") for model in models]
robust2.pool(fits)[["estimate", "low", "high", "df"]].round(2)

# %% [markdown]
# The degrees of freedom of `quit` count the ages, not the people.
#
# `pool` also takes a list of estimates and a list of their variances, which serves for *competing risks*. Get each frame's cumulative
# incidence and its standard error from statsmodels' `CumIncidenceRight`, and pool those. The hazard of one cause needs no other library:
# `imputed.fit("time ~ x", event="cause == 2")`.
#
# Another library cannot ask for new imputations. So if its model has a curve or a product, give that formula to `impute` first.
#
# ## If the values are not missing at random
#
# The data cannot confirm MAR. People who missed the 1982 examination may have been ill, and losing weight, which would make their gains
# missing not at random ({term}`MNAR`). How much less would the missing quitters have to have gained, to change the conclusion?

# %%
shifted = imputed.tipping_point(
    formula, "quit[T.yes]", "gain", deltas=[-60, -40, -20, 0], where="quit == 'yes'"
)
shifted[["estimate", "low", "high"]].round(2)

# %% [markdown]
# A shift of so many kilograms is not believable, so the conclusion stands.
#
# ## Report
#
# Say what was missing, what you assumed, and what the imputation model held. `report` drafts that paragraph.

# %%
import textwrap

print(textwrap.fill(imputed.report(), 80))

# %% [markdown]
# Imputation does not make the coefficient causal: see {doc}`effects`. To keep the imputations with the paper, `imputed.save("imputed.zip")` writes them, and
# `robust2.load` opens them.
#
# ## For prediction: fit once, and apply to new rows
#
# To predict, the rules change. A new patient's outcome is unknown, so it must take no part. And the imputer must be learnt once, from the training rows, and then fill one
# row at a time. `robust2.Imputer` does that, by default with each missing value's conditional mean. It is a scikit-learn transformer, so it can be a step of a `Pipeline`.

# %%
covariates = data[["sex", "age", "weight", "cigarettes", "cholesterol"]]
imputer = robust2.Imputer().fit(covariates[:1200])
new = covariates[1200:1203].assign(weight=None, cholesterol=None)
imputer.transform(new).round()

# %% [markdown]
# Do not expect {doc}`much better predictions <imputers>` than from simpler imputers.
#
# A saved imputer holds nobody's exact value of a continuous column. It does hold labels and blurred values, so it is not anonymous.
#
# ## Exercises
#
# **1.** Does the gain from quitting depend on cholesterol? Must you impute again to ask?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
product = imputed.fit(formula + " + quit:cholesterol")
product.loc[["quit[T.yes]:cholesterol"], ["estimate", "low", "high"]].round(3)

# %% tags=["remove-cell"]
assert product["p_value"].iloc[-1] > 0.05 and product.notes[0].kind == "redrawn"

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# There is no clear evidence that it does. Cholesterol has missing values, and imputations shrink a product that they did not allow for. So `fit` imputed again
# with this formula, as its note says.
# :::
#
# **2.** Is the gain from quitting the same among those who were heavy to begin with?

# %% tags=["hide-cell"] mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}
heavy = imputed.fit(formula, subset="weight > 80")
heavy.to_frame().loc[["quit[T.yes]"], ["estimate", "low", "high", "n"]].round(2)

# %% [markdown]
# :::{admonition} What the solution shows
# :class: dropdown
# Its interval holds the estimate for everyone, but is more than twice as long. A subset is chosen afresh in each imputation, so it may depend on imputed values.
# :::
#
# ## Further reading
#
# {cite:t}`white2011` advise on choosing predictors and on checking imputations, and {cite:t}`sterne2009` on what to report.
# {cite:t}`hernan2020` use these data throughout their account of causal inference.
