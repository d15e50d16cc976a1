site_name: TomoDask
theme:
  name: readthedocs
use_directory_urls: false  # so that the pages also work from a folder
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
markdown_extensions: [tables, fenced_code]
nav:
  - index.md
  - tutorial.md
  - conventions.md
  - Data: [formats.md, catalogs.md]
  - Tomography: [runs.md, method.md, assessment.md, report.md]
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
