site_name: vexgame
site_description: Zero-sum stochastic differential games with one informed player
strict: true
use_directory_urls: false  # so that the pages also open from a folder
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site_hooks.py]
extra_css: [site.css]
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}

nav:
  - Overview: index.md
  - Learn:
      - tutorial.md
      - motion.md
      - robots.md
      - types.md
      - economics.md
      - jumps.md
      - gallery.md
  - Use:
      - accuracy.md
      - large-runs.md
      - gpu.md
      - Release notes: changelog.md
  - Look up:
      - reference.md
      - Docstrings: api.md
      - method.md
      - paper.md
      - performance.md
      - store-format.md
  - Develop:
      - contributing.md
      - architecture.md
      - development.md

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search: {separator: '[\s\-,:.=()\[\]"]+'}
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
