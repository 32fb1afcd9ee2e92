title: robust2
author: The robust2 developers
copyright: "2026"

# book/executing.py runs the notebooks with papermill, and gives Jupyter Book the executed copies.
execute:
  execute_notebooks: "off"

bibtex_bibfiles:
  - book/references.bib

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath, amsmath, substitution]

# book/extension.py adds the buttons, if the repository has an address.
launch_buttons:
  binderhub_url: ""

sphinx:
  config:
    # Listed in full to leave out sphinx_thebe, whose script raises an error on every page.
    extensions:
      - sphinx_togglebutton
      - sphinx_copybutton
      - myst_nb
      - jupyter_book
      - sphinx_external_toc
      - sphinx_comments
      - sphinx_design
      - sphinx_book_theme
      - sphinxcontrib.bibtex
      - sphinx-mathjax-offline
      - sphinx.ext.autodoc
      - sphinx.ext.intersphinx
      - sphinx.ext.napoleon
      - book.extension
    bibtex_reference_style: author_year
    autodoc_typehints: none
    default_role: literal
    napoleon_attr_annotations: false
    napoleon_use_ivar: true
    nb_output_stderr: error
    nb_merge_streams: true
    html_use_index: false
    html_context:
      default_mode: auto
    html_static_path: [book/static]
    html_css_files: [book.css]
    html_js_files: [book.js]
    html_theme_options:
      navbar_persistent: []  # the sidebar already has a search box
