# `make docs` builds the manual. The order of `nav` is that of docs/index.md.
site_name: vkg
site_dir: build/site
use_directory_urls: false  # so that the site also works from a folder
extra_css: [site.css]
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/

theme:
  name: readthedocs
  highlightjs: false  # It would be loaded from another host.

# The first two read code blocks that have a title.
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Contents: index.md
  - Tutorial:
      - tutorial/index.md
  - Guides:
      - guides/concepts.md
      - guides/sparql.md
      - guides/writing-a-mapping.md
      - guides/writing-an-ontology.md
      - guides/bootstrap.md
      - guides/data-files.md
      - guides/ontop.md
      - guides/exploring.md
      - guides/checking.md
      - guides/surprising-answers.md
      - guides/fast-queries.md
      - guides/paging.md
      - guides/ranges.md
      - guides/spatial.md
      - guides/python-tools.md
      - guides/views.md
      - guides/assistants.md
      - guides/deploying.md
      - guides/production.md
      - guides/per-user-answers.md
  - Reference:
      - reference/commands.md
      - reference/api.md
      - reference/server.md
      - reference/deployment.md
      - reference/mappings.md
      - reference/ontop.md
      - reference/spelling.md
      - reference/files.md
      - reference/reasoning.md
      - reference/engines.md
      - reference/functions.md
      - reference/geosparql.md
      - reference/notes.md
      - reference/checks.md
      - reference/description.md
      - reference/views.md
      - reference/limits.md
      - reference/safety.md
      - reference/databases.md
      - reference/postgresql.md
      - reference/duckdb.md
      - reference/data-files.md
      - reference/sqlite.md
      - reference/mysql.md
      - reference/spark.md
  - Internals:
      - internals/architecture.md
      - internals/rewriting.md
      - internals/covers.md
      - internals/optimizer.md
      - internals/engines.md
      - internals/papers.md
      - internals/extending.md
      - internals/testing.md
      - internals/conformance.md
      - internals/performance.md
