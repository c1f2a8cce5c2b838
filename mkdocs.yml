site_name: turnpike-gym
site_description: Gymnasium environments for stochastic scheduling, with proven optimality gaps
extra_css: [style.css]
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            # The checkout is the package under another name, so it is found by importing it.
            force_inspection: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 3
            members: false
nav:
  - Overview: index.md
  - tutorial.md
  - Guides:
      - guides/own-network.md
      - guides/gallery.md
      - guides/own-policy.md
      - guides/training.md
      - guides/gradients.md
      - guides/comparing.md
      - guides/other-libraries.md
      - guides/planners.md
      - Order books: guides/order-books.md
  - Environments:
      - environments/common.md
      - environments/single-machine.md
      - environments/tardiness.md
      - environments/job-shop.md
      - environments/network.md
      - environments/families.md
  - Theory:
      - theory/model.md
      - theory/facet.md
      - theory/match-up.md
      - theory/lookahead.md
      - theory/bounds.md
      - theory/learner.md
      - theory/networks.md
      - theory/structure.md
  - Results:
      - results/policies.md
      - results/agents.md
      - results/suites.md
      - results/networks.md
      - results/large-networks.md
      - results/bounds.md
      - results/order-books.md
      - results/speed.md
  - Reference:
      - reference/commands.md
      - reference/files.md
      - reference/order-files.md
      - reference/api.md
      - reference/bibliography.md
      - architecture.md
