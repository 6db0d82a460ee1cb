site_name: jfaeq
site_description: Finite-alphabet equalization for mmWave massive MU-MIMO, in JAX
theme:
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]
nav:
  - index.md
  - tutorial.md
  - Guides:
      - guides/curves.md
      - guides/channels.md
      - guides/receiver.md
      - guides/moving.md
      - guides/beams.md
      - guides/design.md
      - guides/training.md
      - guides/python.md
      - guides/clusters.md
  - Results:
      - results/payoff.md
      - results/equalizers.md
      - results/circuit.md
      - results/paper.md
      - results/accuracy.md
      - results/speed.md
  - Reference:
      - reference/method.md
      - reference/equalizers.md
      - reference/pass.md
      - reference/beams.md
      - reference/search.md
      - reference/schedules.md
      - reference/channels.md
      - reference/channel-files.md
      - reference/link.md
      - reference/design.md
      - reference/cost.md
      - reference/circuit.md
      - reference/files.md
      - reference/api.md
exclude_docs: "*.py"
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.superfences
  - toc: { permalink: true }
extra_css: [tables.css]
extra_javascript:
  - https://unpkg.com/mathjax@3/es5/tex-mml-chtml.js
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/fence_examples.py]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
