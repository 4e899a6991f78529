site_name: fastdme
site_description: Fast Delaunay matching
site_dir: build/site
use_directory_urls: false  # so that the pages can be opened from disk

# A broken link, a missing anchor or a page outside the menu fails the build.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Tutorial: tutorial.md
  - Using it:
      - files.md
      - matching.md
      - decisions.md
      - plans.md
      - studies.md
      - clusters.md
      - command-line.md
  - Background:
      - method.md
      - application.md
      - performance.md
  - Extending it:
      - kernels.md
      - embedding.md
      - formats.md
      - architecture.md
  - interface.md

theme:
  name: readthedocs
  navigation_depth: 3

markdown_extensions:
  - admonition
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            heading_level: 3
            inherited_members: true
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_toc_entry: false
            show_source: false
