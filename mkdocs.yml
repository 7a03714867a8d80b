site_name: elframe
theme: readthedocs
strict: true
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., plugins]
          options:
            docstring_style: numpy
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            show_root_heading: true
            show_source: false
            show_bases: false
            filters: ["!^_"]
nav:
  - index.md
  - fitting.md
  - migrating.md
  - Methods:
      - methods/classic.md
      - methods/jackknife.md
      - methods/calibration.md
      - methods/tails.md
      - methods/dependent.md
      - methods/casecontrol.md
      - methods/diagnostics.md
  - Plugins:
      - plugins/tutorial.md
      - plugins/hooks.md
      - plugins/embedding.md
  - Studies:
      - studies/index.md
      - studies/jackknife.md
      - studies/tails.md
      - studies/mixing.md
      - studies/casecontrol.md
      - studies/diagnostics.md
  - Reference:
      - architecture.md
      - performance.md
      - api.md
