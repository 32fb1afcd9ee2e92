title: robust2
author: The robust2 developers
copyright: "2026"

# book/build.py runs the notebooks with papermill, and gives Jupyter Book the executed copies.
execute:
  execute_notebooks: "off"

bibtex_bibfiles:
  - book/references.bib

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath, amsmath]

launch_buttons:
  binderhub_url: ""

sphinx:
  extra_extensions:
    - sphinx-mathjax-offline
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
  config:
    bibtex_reference_style: author_year
    autodoc_typehints: none
    napoleon_use_ivar: true
    nb_output_stderr: error
    html_static_path: [book/static]
    html_css_files: [book.css]
    html_theme_options:
      navbar_persistent: []  # the sidebar already has a search box
