title: GeCo and gBBKS, step by step
author: the geco_lib developers
copyright: "2026"
exclude_patterns: [live, .*, _build, build, dist, "**/.ipynb_checkpoints", "*.egg-info"]
bibtex_bibfiles: [book/references.bib]

execute:
  execute_notebooks: force
  timeout: 300
  stderr_output: error

parse:
  myst_enable_extensions: [colon_fence, dollarmath]

html:
  extra_footer: An independent companion. The paper's authors have no part in it.

launch_buttons:
  colab_url: ""

sphinx:
  recursive_update: true
  extra_extensions:
    - sphinx-mathjax-offline
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
  local_extensions:
    author_year: tools/extensions
    breakable_math: tools/extensions
    default_settings: tools/extensions
    fresh_pages: tools/extensions
    links: tools/extensions
    listed_pages: tools/extensions
    live_cells: tools/extensions
    notebook_downloads: tools/extensions
    problem_equations: tools/extensions
    repository_buttons: tools/extensions
    search_page: tools/extensions
    side_by_side: tools/extensions
    vector_figures: tools/extensions
    without_thebe: tools/extensions
  config:
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [book.js, code_switch.js, marks.js, printing.js, tables.js]
    html_theme_options:
      navbar_persistent: [] # otherwise the menu button is dead on phones
      show_toc_level: 2
    myst_heading_anchors: 3
    nb_merge_streams: true
    nb_render_markdown_format: myst
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    autodoc_typehints: none
    autodoc_member_order: bysource
    napoleon_use_param: false
    napoleon_use_rtype: false
    napoleon_custom_sections: [[Fields, params_style]]
    bibtex_default_style: author_year
    bibtex_cite_id: "{key}"
