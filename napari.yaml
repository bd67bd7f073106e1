name: napari-tissuestats
display_name: TissueStats
visibility: public
categories: [Measurement, Visualization, IO]
contributions:
  commands:
    - id: napari-tissuestats.read
      title: Open a tissue section
      python_name: napari_tissuestats.layers.first_look:get_reader
    - id: napari-tissuestats.sample
      title: Make the synthetic tissue
      python_name: napari_tissuestats.layers.reader:make_sample
    - id: napari-tissuestats.dock
      title: Open TissueStats
      python_name: napari_tissuestats.widgets.dock:TissueStats
  readers:
    - command: napari-tissuestats.read
      # Written by scripts/update_manual.py from the declarations of the formats.
      filename_patterns: ["*.csv", "*.gem", "*.gz", "*.h5", "*.h5ad", "*.jpeg", "*.jpg", "*.mtx", "*.parquet", "*.tab", "*.tsv", "*.txt", "*.xenium", "*.xlsx", "*.zarr"]
      accepts_directories: true
  sample_data:
    - command: napari-tissuestats.sample
      key: synthetic
      display_name: Synthetic tissue
  widgets:
    - command: napari-tissuestats.dock
      display_name: TissueStats
