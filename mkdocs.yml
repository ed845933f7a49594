site_name: pgmpy-pdg
theme:
  name: readthedocs
  highlightjs: false
nav:
  - index.md
  - Getting started:
      - installing.md
      - belief-propagation.md
      - concepts.md
      - tutorial.md
      - from-pgmpy.md
  - Building a model:
      - model.md
      - tables.md
      - published-tables.md
      - partial-tables.md
      - pooling.md
      - gamma.md
  - Asking questions:
      - inference.md
      - interventions.md
      - explaining.md
      - many-solves.md
      - wide-models.md
  - Working with records:
      - raking.md
      - learning.md
  - Using other programs:
      - files.md
      - network-files.md
      - pgmpy-models.md
      - command-line.md
  - Looking things up:
      - features.md
      - limits.md
      - compiling.md
      - upgrading.md
      - api.md
  - Checking the methods:
      - solvers.md
      - The methods:
          - methods/newton.md
          - methods/scaling.md
          - methods/cone-programs.md
          - methods/records.md
          - methods/revision.md
          - methods/convex-concave.md
          - methods/mixtures.md
          - methods/bounds.md
          - methods/derivatives.md
      - performance.md
      - experiments.md
  - Changing the package:
      - development.md
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - md_in_html
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options:
              warn_missing_types: false
              warn_unknown_params: false
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            merge_init_into_class: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
