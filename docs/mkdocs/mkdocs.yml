site_name: radarlib
strict: true
use_directory_urls: false  # So that the site opens from the disk.
docs_dir: ..
site_dir: ../../site
hooks: [pages.py]
exclude_docs: mkdocs/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            extensions: [parameters.py]
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false}
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_if_no_docstring: true
            show_source: false
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]

# pages.py makes index.md, CHANGELOG.md, commands.md and api.md, and adds the notebooks.
nav:
  - Start:
      - index.md
      - tutorial.md
      - glossary.md
  - Guides:
      - fetch.md
      - archive.md
      - cases.md
      - notebooks.md
      - recipes.md
      - report.md
      - monitoring.md
  - Methods:
      - volume-method.md
      - paper-method.md
      - periods.md
      - clutter.md
      - simulator.md
      - accuracy.md
  - Reference:
      - commands.md
      - api.md
      - settings.md
      - formats.md
      - conventions.md
      - references.md
      - development.md
      - CHANGELOG.md
