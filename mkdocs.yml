site_name: circuitlp
site_description: A solver for large sparse linear programs, with answers that you can check
site_dir: build/site
use_directory_urls: false  # so that the built site also opens from disk

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site
  navigation_depth: 2

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false  # read the source, so that nothing has to be compiled
            docstring_style: numpy
            filters: ["!^_"]
            members_order: alphabetical
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_root_toc_entry: false
            show_signature_annotations: true
            show_source: false

nav:
  - index.md
  - Tutorial:
      - First steps: tutorial/first-steps.md
  - How-to:
      - Check an answer: how-to/verify.md
      - Solve exactly: how-to/exact.md
      - End at a vertex: how-to/vertex.md
      - Solve again after a change: how-to/solve-again.md
      - Solve a batch: how-to/batches.md
      - pandas and notebooks: how-to/pandas.md
      - See how far a price holds: how-to/sensitivity.md
      - Explain an infeasible model: how-to/conflicts.md
      - Embed the solver: how-to/embed.md
      - SciPy: how-to/linprog.md
      - CVXPY: how-to/cvxpy.md
      - PuLP: how-to/pulp.md
      - Pyomo: how-to/pyomo.md
      - PyPSA and linopy: how-to/pypsa.md
      - Calliope, oemof.solph and skfolio: how-to/frameworks.md
      - COBRApy and optlang: how-to/cobrapy.md
      - networkx: how-to/networkx.md
      - Optimal transport: how-to/transport.md
      - Models larger than memory: how-to/large-models.md
      - Models in parts: how-to/parts.md
      - Stochastic programs: how-to/stochastic.md
      - Dask clusters: how-to/cluster.md
      - Circuit imbalances: how-to/circuits.md
      - Build and package: how-to/build.md
      - Run the benchmarks: how-to/benchmarks.md
  - Reference:
      - Options and results: reference/options.md
      - Statuses and tolerances: reference/statuses.md
      - Command line: reference/command-line.md
      - Model files: reference/model-files.md
      - SMPS files: reference/smps.md
      - Solution files: reference/solution-files.md
      - Basis files: reference/basis-files.md
      - Interfaces: reference/interfaces.md
      - Glossary: reference/glossary.md
      - circuitlp: reference/api/circuitlp.md
      - circuitlp.columns: reference/api/columns.md
      - circuitlp.parts: reference/api/parts.md
      - circuitlp.paper: reference/api/paper.md
      - circuitlp.interfaces: reference/api/interfaces.md
  - Explanation:
      - The stages of a solve: explanation/stages.md
      - The adaptive method: explanation/method.md
      - The factor and the step: explanation/factor.md
      - Presolve: explanation/presolve.md
      - Crossover and simplex: explanation/simplex.md
      - Networks: explanation/networks.md
      - The rigorous bound: explanation/bound.md
      - The paper's algorithm: explanation/paper.md
      - Exact arithmetic: explanation/exact.md
      - Performance: explanation/performance.md
      - Re-solves, ranges and conflicts: explanation/resolves.md
      - How transport is solved: explanation/transport.md
      - What blocks cost: explanation/large-models.md
      - How a cluster solves: explanation/cluster.md
      - Architecture: architecture.md
