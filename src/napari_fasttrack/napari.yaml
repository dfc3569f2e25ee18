name: napari-fasttrack
display_name: FastTrack
visibility: public
categories: [Segmentation, Measurement, Annotation, Image Processing, IO]
contributions:
  commands:
    - id: napari-fasttrack.track
      title: Track objects
      python_name: napari_fasttrack.gui.hosts:TrackWidget
    - id: napari-fasttrack.correct
      title: Correct tracks
      python_name: napari_fasttrack.gui.hosts:CorrectWidget
    - id: napari-fasttrack.lineage
      title: Show the lineage tree
      python_name: napari_fasttrack.gui.hosts:LineageWidget
    - id: napari-fasttrack.analyse
      title: Analyse tracks
      python_name: napari_fasttrack.gui.hosts:AnalyseWidget
    - id: napari-fasttrack.batch
      title: Track many movies
      python_name: napari_fasttrack.gui.hosts:BatchWidget
    - id: napari-fasttrack.compare
      title: Compare the conditions of an experiment
      python_name: napari_fasttrack.gui.hosts:CompareWidget
    - id: napari-fasttrack.export
      title: Export tracks
      python_name: napari_fasttrack.gui.hosts:ExportWidget
    - id: napari-fasttrack.write_points
      title: Save a table of tracks
      python_name: napari_fasttrack.gui.writers:write_points
    - id: napari-fasttrack.write_tracks
      title: Save a table of tracks
      python_name: napari_fasttrack.gui.writers:write_layers
    - id: napari-fasttrack.read_movie
      title: Open a movie
      python_name: napari_fasttrack.gui.readers:get_movie_reader
    - id: napari-fasttrack.read_result
      title: Open a tracking result
      python_name: napari_fasttrack.gui.readers:get_result_reader
    - id: napari-fasttrack.sample_fish
      title: Simulate a movie of fish
      python_name: napari_fasttrack.gui.readers:sample_fish
    - id: napari-fasttrack.sample_nuclei
      title: Simulate a movie of nuclei
      python_name: napari_fasttrack.gui.readers:sample_nuclei
    - id: napari-fasttrack.sample_phase_contrast
      title: Simulate a movie of cells in phase contrast
      python_name: napari_fasttrack.gui.readers:sample_phase_contrast
    - id: napari-fasttrack.sample_reporter
      title: Simulate the tutorial's movie
      python_name: napari_fasttrack.gui.readers:sample_reporter
  widgets:
    - command: napari-fasttrack.track
      display_name: Track
    - command: napari-fasttrack.correct
      display_name: Correct
    - command: napari-fasttrack.lineage
      display_name: Lineage
    - command: napari-fasttrack.analyse
      display_name: Analyse
    - command: napari-fasttrack.batch
      display_name: Batch
    - command: napari-fasttrack.compare
      display_name: Compare
    - command: napari-fasttrack.export
      display_name: Export
  readers:
    - command: napari-fasttrack.read_result
      filename_patterns: [tracking.db, "*.txt", "*.csv", "*.tsv", "*.xml", "*.xlsx", "*.mdf"]
    - command: napari-fasttrack.read_movie
      accepts_directories: true
      filename_patterns: [
        "*.avi", "*.mp4", "*.m4v", "*.mov", "*.mkv", "*.webm", "*.mpg", "*.mpeg",
        "*.mts", "*.m2ts", "*.wmv", "*.flv", "*.ogv", "*.h264", "*.mjpeg",
        "*.bmp", "*.dib", "*.jpeg", "*.jpg", "*.jpe", "*.jp2", "*.png",
        "*.pbm", "*.pgm", "*.ppm", "*.sr", "*.ras", "*.tif", "*.tiff", "*.zarr", "*.geff",
        "*.btf", "*.tf2", "*.tf8", "*.stk", "*.lsm", "*.nd2", "*.czi", "*.lif",
      ]
  writers:
    - command: napari-fasttrack.write_points
      display_name: whole table
      layer_types: [points]
      filename_extensions: [.csv, .txt]
    - command: napari-fasttrack.write_tracks
      display_name: whole table
      layer_types: [tracks+, points*, vectors*, image*, labels*]
      filename_extensions: [.csv, .txt]
    - command: napari-fasttrack.write_tracks
      display_name: TrackMate, GEFF or overlay movie
      layer_types: [tracks+, points*, vectors*, image*, labels*]
      filename_extensions: [.xml, .geff, .mp4, .avi]
    - command: napari-fasttrack.write_tracks
      display_name: result folder
      layer_types: [tracks+, points*, vectors*, image*, labels*]
  sample_data:
    - command: napari-fasttrack.sample_fish
      key: fish
      display_name: Simulated fish
    - command: napari-fasttrack.sample_nuclei
      key: nuclei
      display_name: Simulated nuclei
    - command: napari-fasttrack.sample_phase_contrast
      key: phase-contrast
      display_name: Simulated cells in phase contrast
    - command: napari-fasttrack.sample_reporter
      key: reporter
      display_name: Simulated nuclei with a reporter (tutorial)
  menus:
    napari/layers/track:
      - command: napari-fasttrack.track
      - command: napari-fasttrack.correct
      - command: napari-fasttrack.lineage
      - command: napari-fasttrack.analyse
      - command: napari-fasttrack.batch
      - command: napari-fasttrack.compare
      - command: napari-fasttrack.export
