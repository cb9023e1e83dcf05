site_name: symlevy_gpu
site_dir: out/site
use_directory_urls: false
strict: true
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
theme: {name: material, font: false}
nav:
  - index.md
  - Tutorials: [physics.md, statistics.md, finance.md]
  - Guide: [families.md, api.md, accuracy.md, cli.md, gpu.md]
  - reference.md
  - Background: [method.md, benchmarks.md, contributing.md]
hooks: [docs/hooks/equations.py]
exclude_docs: hooks/
markdown_extensions: [tables, pymdownx.superfences, pymdownx.highlight, {pymdownx.arithmatex: {generic: true}}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: {docstring_style: numpy, docstring_options: {warnings: false}, show_source: false, show_root_toc_entry: false}
