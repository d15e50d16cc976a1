site_name: TomoDask
theme:
  name: readthedocs
use_directory_urls: false  # so that the pages also work from a folder
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
markdown_extensions: [tables, fenced_code]
hooks: [tools/equations.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., flows]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            members_order: source
            filters: ["!^_"]
            merge_init_into_class: true
            preload_modules: [tomodask_flows]
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - tutorial.md
  - conventions.md
  - Data: [formats.md, catalogs.md]
  - Tomography: [runs.md, stations.md, starting-models.md, moho.md, topography.md, method.md, assessment.md, report.md]
  - Earthquakes: [location.md, relocation.md]
  - Waveforms: [correlation.md, teleseismic.md, moment-tensors.md]
  - Operations:
      - service.md
      - example-regions.md
      - deployment.md
      - deploy-slurm.md
      - deploy-compose.md
      - deploy-kubernetes.md
  - Evidence: [validation.md, performance.md]
  - Coming from: [from-lotos.md, from-velest.md, from-simulps.md, from-hypodd.md]
  - Reference: [commands.md, settings.md, api.md, architecture.md, licences.md]
