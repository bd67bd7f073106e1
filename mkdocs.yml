site_name: napari-tissuestats
site_description: Spatial statistics for tissue images, inside napari
use_directory_urls: false  # so that the built pages also open straight from disk

theme:
  name: material
  font: false  # web fonts would be fetched from another site
  features: [navigation.sections, navigation.footer, content.code.copy]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

extra_css: [manual.css]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            extensions: [scripts/reference_values.py]
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            members_order: source
            merge_init_into_class: true
            filters: ["!^_", "!^(match|measured_genes)$"]  # those two take the package's own types

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Getting started: index.md
  - Tutorials:
      - Spots: spots.md
      - Segmented cells: segmented-cells.md
      - From raw cells to crosstalk: tutorial-xenium.md
      - Comparing patients: tutorial-conditions.md
  - Guides:
      - window.md
      - looking.md
      - results.md
      - which-test.md
      - cell-types.md
      - domains.md
      - neighbours.md
      - gene-sets.md
      - regions.md
      - keeping.md
      - figures.md
      - plotting.md
      - conditions.md
      - cohorts.md
      - From other tools: other-tools.md
  - Reference:
      - python.md
      - command.md
      - options.md
      - formats.md
      - methods.md
      - speed.md
  - Contributing:
      - architecture.md
      - development.md
