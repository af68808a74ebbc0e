site_name: homc-jax
site_description: Bayesian nonparametric higher-order Markov chains for categorical sequences
strict: true
use_directory_urls: false # so that site/index.html works without a server
exclude_docs: hooks.py
hooks: [docs/hooks.py]

theme:
  name: material
  font: false # the manual fetches nothing
  features: [content.code.copy, navigation.footer, navigation.sections]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Guides:
      - explain.md
      - one-sequence.md
      - groups.md
      - ends.md
      - numpyro.md
      - A notebook: tour.ipynb
  - Prepare a fit: [input.md, choosing.md, priors.md]
  - Interpret it: [reading-results.md, convergence.md, summaries.md, plots.md, gallery.md]
  - Go further: [arviz.md, hidden-states.md, saving.md, scaling-up.md, point-estimate.md]
  - Methods and evidence: [model.md, sampler.md, hierarchical.md, additive.md, rivals.md, study.md, measurements.md]
  - Look up: [command.md, reference.md, glossary.md, limits.md, changelog.md, development.md]

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocs-jupyter: { include: ["*.ipynb"], execute: true, allow_errors: false, cache: false }
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            merge_init_into_class: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            docstring_section_style: list
