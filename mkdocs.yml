site_name: jfaeq
site_description: Finite-alphabet equalization for mmWave massive MU-MIMO, in JAX
theme:
  name: material
  font: false
  features: [content.code.copy]
nav:
  - index.md
  - method.md
  - equalizers.md
  - fame-pass.md
  - training.md
  - receiver.md
  - nr.md
  - channel-models.md
  - channels-from-files.md
  - python.md
  - plots.md
  - prediction.md
  - design.md
  - hardware.md
  - cost.md
  - search-and-bound.md
  - results.md
  - scale.md
  - clusters.md
  - files.md
  - api.md
exclude_docs: "*.py"
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.superfences
  - toc: { permalink: true }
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
