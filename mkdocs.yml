# `make manual` gathers the pages, with the files that they link to, and builds this site.
site_name: Sonicflow
docs_dir: build/manual-pages
site_dir: build/manual
strict: true
theme:
  name: material
  font: false  # the site loads nothing from the internet
  features: [content.code.copy, navigation.footer, search.highlight]
plugins:
  - search
use_directory_urls: false
hooks:
  - manual/navigation.py
not_in_nav: /tables/README.md
markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
