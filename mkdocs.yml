site_name: Aliquot
site_description: When to take samples in a kinetic experiment
site_dir: build/site
strict: true
use_directory_urls: false  # so that the site opens from the disk

# The navigation follows the folders of docs/, so a new page needs no entry here.
hooks: [docs/site_hooks.py]
exclude_docs: |
  site_hooks.py
  __pycache__/

theme:
  name: material
  font: false  # no request to another site
  features: [navigation.sections, navigation.footer, content.code.copy]

extra_css: [site.css]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            extensions: [docs/site_hooks.py]
            filters: ["!^_", "!^blocks$"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_toc_entry: false
            show_source: false
